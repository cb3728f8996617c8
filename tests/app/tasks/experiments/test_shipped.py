"""Each shipped protocol, simulated whole, against the timing that its study gives."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.app.engine.config import RunConfig
from photic.app.tasks.experiments.protocol import load_protocol, shipped_protocols
from photic.app.tasks.experiments.study import rehearsal, run_protocol
from photic.hardware.files.bids.runs import read_run
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from tests.hardware.files.validator import bids_errors

# Virtual time moves in turns of 0.1 s, and flicker begins on the next frame.
TURN_S = 0.12


def simulate(name, out, said=None, effect=0):
    config = rehearsal(RunConfig(), "sim01")
    say = (said if said is not None else []).append
    result = run_protocol(load_protocol(name), config, out, say, simulate=True, effect=effect)
    assert result["finished"]
    return read_run(*result["recordings"])


def flicker(run):
    """Each trial's onset and length, from the frames shown and not from the events."""
    trials = {}
    for flip in read_recording(run.path).flips:
        if flip.trial:
            trials.setdefault(flip.trial, []).append(flip)
    onsets_s = np.array([flips[0].time_s for flips in trials.values()])
    np.testing.assert_array_equal(onsets_s, [e.event.onset_s for e in run.named("target")])
    ends_s = np.array([flips[-1].time_s + 1 / flips[-1].refresh_hz for flips in trials.values()])
    return onsets_s, ends_s - onsets_s, onsets_s[1:] - ends_s[:-1]


def test_each_shipped_protocol_is_tested_here():
    tested = ["chaotic-codes", "habituation", "hfcc-27", "hfcc-ssvep", "led-sweep", "migraine"]
    in_reports = "comfort", "contrast", "attention", "workload"
    assert shipped_protocols() == sorted([*tested, *in_reports])


@pytest.mark.slow
def test_chaotic_codes(tmp_path):
    run = simulate("chaotic-codes", tmp_path)
    onsets_s, lengths_s, breaks_s = flicker(run)
    np.testing.assert_allclose(lengths_s, [18 * 31 / 90] * 80, atol=1e-6)
    np.testing.assert_allclose(np.append(breaks_s, 0).reshape(8, 10)[:, :9], 2, atol=0.012)
    rests, ratings, breaks = (run.named(name) for name in ("rest", "rating/fatigue", "break"))
    np.testing.assert_allclose([e.event.onset_s for e in rests], onsets_s[::10] - 10, atol=TURN_S)
    np.testing.assert_allclose([e.event.duration_s for e in breaks], [120] * 8, atol=TURN_S)
    for last_s, rating, pause in zip(onsets_s[9::10], ratings, breaks, strict=True):
        assert last_s + 6.2 < rating.event.onset_s <= pause.event.onset_s
        assert 0 <= rating.details["value"] <= 10
    runs = Counter((e.details["condition"], e.event.target) for e in run.named("target"))
    assert runs == {(code, k): 10 for code in ("mseq", "chaotic") for k in range(4)}
    for preset in ("mseq-31", "chaotic-31"):
        stimulus = load_stimulus(preset)
        score = evaluate_recording(
            read_recording(run.path, stimulus=stimulus), stimulus, Method(6.2)
        )
        assert (len(score.targets), score.accuracy > 0.8) == (40, True)
    assert bids_errors(tmp_path) == []


@pytest.mark.slow
def test_hfcc_27(tmp_path):
    run = simulate("hfcc-27", tmp_path)
    targets, (stimulus,) = [e.event.target for e in run.named("target")], run.info.stimuli
    assert targets != sorted(targets) == list(range(27))
    element_s = {"1": 0.8, "2": 0.6, "3": 0.5}
    words_s = [sum(element_s[digit] for digit in stimulus.words[k]) for k in targets]
    np.testing.assert_allclose(flicker(run)[1], 10 * np.array(words_s), atol=1e-6)


@pytest.mark.slow
def test_hfcc_against_ssvep(tmp_path):
    run = simulate("hfcc-ssvep", tmp_path, effect=1)
    np.testing.assert_allclose(flicker(run)[1], [19] * 18 + [5.8] * 60, atol=1e-6)
    hfcc, ssvep = run.info.stimuli
    assert (hfcc.n_targets, ssvep.frequencies) == (6, (12, 12.5, 15))
    score = evaluate_recording(read_recording(run.path, stimulus=ssvep), ssvep, Method(5.8))
    assert (len(score.targets), score.accuracy > 0.8) == (60, True)
    assert [e.details["condition"] for e in run.named("rating/fatigue")] == ["hfcc", "ssvep"]
    words = read_recording(run.path, stimulus=hfcc)
    one, ten = (evaluate_recording(words, hfcc, Method(s, "hht-equal")).accuracy for s in (1.9, 19))
    assert one < ten
    assert ten >= 8 / 18  # Chance gives as many less than once in a hundred.


def test_led_sweep(tmp_path):
    run = simulate("led-sweep", tmp_path)
    frequencies = [run.info.stimuli[0].frequencies[e.event.target] for e in run.named("target")]
    assert frequencies == [25, 30, 40, 75]
    np.testing.assert_allclose(flicker(run)[1], [8] * 4, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n_open"), [("habituation", 2), ("migraine", 3)])
def test_rest_and_five_trials(tmp_path, name, n_open):
    said = []
    run = simulate(name, tmp_path, said)
    rests = [entry.event for entry in run.named("rest")]
    assert Counter(e.name for e in rests) == {"rest/eyes-open": n_open, "rest/eyes-closed": 3}
    np.testing.assert_allclose([b.onset_s - a.onset_s for a, b in pairwise(rests)], 60, atol=TURN_S)
    assert {e.onset_s for e in rests} <= {e.event.onset_s for e in run.named("tone")}
    _, lengths_s, breaks_s = flicker(run)
    np.testing.assert_allclose([*lengths_s, *breaks_s], [10] * 9, atol=0.02)
    assert (run.info.stimuli[0].frequencies, run.montage.sfreq) == ((15,), 500)
    assert any("transitional variance" in line for line in said)
    assert len(run.named("entropy")[0].details["transitional_variance"]["occipital"]) == 20

    recording = read_recording(run.path)
    oz, alpha = recording.data[recording.montage.channels.index("Oz")], {}
    for rest in rests:
        power = np.abs(np.fft.rfft(oz[round(rest.onset_s * 500) :][:30_000])) ** 2
        alpha.setdefault(rest.name, []).append(power[8 * 60 : 13 * 60].sum())
    assert min(alpha["rest/eyes-closed"]) > max(alpha["rest/eyes-open"])
