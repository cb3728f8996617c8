"""evaluate, report, replay and live use answer the same question in the same way."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from photic.app.analysis.conditions import Conditions, Opened
from photic.app.analysis.evaluation import BY_TARGET, HeldOut, Method, evaluate_recording
from photic.app.analysis.offline import cut
from photic.app.analysis.scoring import LEFT_OUT, score_causal
from photic.app.analysis.self_paced import slide
from photic.app.engine.config import DecodingSettings, load_config
from photic.app.engine.loop import Loop
from photic.app.processes.replay import Replayed, decide_all, numbered_flips
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.registry import plan_task
from photic.core.parallel import unwatched
from photic.decoders.deciding.gaze import AttentionTracker
from photic.decoders.deciding.selection import selector_for
from photic.decoders.model import Model
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.hardware.files.reading import read_recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.hardware.sources.base import Chunk
from photic.hardware.timing.sync import FrameSync
from photic.stimuli.loading import load_stimulus
from photic.stimuli.shown import Flip

MSEQ = load_stimulus("mseq-31")
SHUFFLED = (0, 1, 2, 3, 2, 0, 3, 1, 1, 3, 0, 2, 3, 2, 1, 0)


@cache
def simulated(preset="mseq-31", targets=SHUFFLED, duration_s=1.5, strength=0.7):
    """By default the response is faint, so that any difference between paths shows."""
    traits = Traits(strength=strength, channels=("O1", "Oz", "O2", "Pz"))
    stimulus = load_stimulus(preset)
    return simulate_recording(stimulus, targets, duration_s, traits, drop_rate=0.03, pause_s=0.5)


def reported(recording, stimulus, decoder):
    opened = Opened("P01", "run", Path("run"), recording, None, {})
    trials = cut(opened, Conditions().of(stimulus), recording)
    return trials, score_causal(trials.live, decoder, 5, unwatched)


class Played:
    """A recording as the source and the display of a loop on virtual time."""

    def __init__(self, recording, flips):
        self.montage, self.recording, self.flips, self.sent = recording.montage, recording, flips, 0

    def read(self, now_s):
        data, gaps, sfreq, chunks = self.recording.data, self.recording.gaps, 250.0, []
        due = min(data.shape[1], round(now_s * sfreq))
        for stop in sorted(s for s in {*gaps, due} if self.sent < s <= due):
            times_s = np.arange(self.sent, stop) / sfreq
            chunks.append(Chunk(data[:, self.sent : stop], times_s, self.sent in gaps))
            self.sent = stop
        return chunks

    def poll(self, now_s):
        last_s = (self.sent - 1) / 250.0
        shown = [flip for flip in self.flips if flip.time_s <= last_s]
        del self.flips[: len(shown)]
        return [*shown, Flip(last_s)]


def replayed(recording, stimulus, method):
    trials, method = method.trials_of(recording, stimulus)
    pairs = HeldOut.of(trials, method).selectors(method)
    blind = [Replayed(trial.onset_s, trial.flips, selector) for trial, selector in pairs]
    played = Played(recording, numbered_flips(blind, 250.0))
    loop, now_s = Loop(played, played, [stimulus], FrameSync()), 0.3
    loop.begin(partial(decide_all, blind), 0.0)
    while loop.step(now_s):
        now_s += 0.3
    return tuple(decision.target for decision in loop.result["decisions"])


def spoiled(recording, gaps=(), bad=None, lengths_s=None):
    kinds = tuple("misc" if k == bad else kind for k, kind in enumerate(recording.montage.kinds))
    events = [
        event._replace(duration_s=(lengths_s or {}).get(k, event.duration_s))
        for k, event in enumerate(recording.events)
    ]
    at = sorted(round((events[k].onset_s + into_s) * 250) for k, into_s in dict(gaps).items())
    montage = replace(recording.montage, kinds=kinds)
    return replace(recording, montage=montage, events=tuple(events), gaps=tuple(at))


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.sampled_from([("mseq-31", "ar"), ("mseq-31", "rcca"), ("ssvep-6", "fbcca")]),
    st.dictionaries(st.integers(0, 15), st.floats(0.05, 1.45), min_size=1, max_size=5),
    st.none() | st.integers(0, 3),
    st.dictionaries(st.integers(0, 15), st.floats(0.3, 1.5), min_size=1, max_size=4),
    st.integers(1, 3),
)
def test_evaluate_report_and_replay_decide_alike(rig, gaps, bad, lengths_s, back):
    preset, decoder = rig
    stimulus, made = load_stimulus(preset), spoiled(simulated(preset), gaps, bad, lengths_s)
    _, scored = reported(made, stimulus, decoder)
    method = Method(scored.windows_s[-back], decoder)
    evaluated = evaluate_recording(made, stimulus, method).decisions
    in_report = [None if k < 0 else k for k in scored.decisions[-back] if k != LEFT_OUT]
    assert evaluated == tuple(in_report) == replayed(made, stimulus, method)
    assert len(set(evaluated)) > 1


@pytest.mark.slow
def test_a_gap_after_the_decision_changes_nothing_offline_as_live():
    made = spoiled(simulated(strength=4), {3: 1.4, 7: 0.1})
    found = evaluate_recording(made, MSEQ, Method()).decisions
    assert (found[3], found[7]) == (3, None)
    assert found == replayed(made, MSEQ, Method())


@pytest.mark.slow
def test_no_command_trains_on_a_trial_with_a_gap():
    made = spoiled(simulated(), dict.fromkeys(range(0, 16, 2), 0.5))
    trials, scored = reported(made, MSEQ, "ar")
    found = evaluate_recording(made, MSEQ, Method(1.5, "ar"))
    assert trials.live.calibration_set()[1] == list(SHUFFLED[1::2]) == trials.targets.tolist()
    assert (scored.accuracies[-1], len(found.decisions)) == (found.accuracy, 16)
    assert "not trained on or averaged: 8" in found.remarks[0]


def test_one_short_trial_shortens_no_other_and_counts_only_as_far_as_it_flickered():
    made = spoiled(simulated("ssvep-3", (0, 1, 2, 0, 1), 4.0), lengths_s={0: 2.9})
    stimulus = load_stimulus("ssvep-3")
    trials, scored = reported(made, stimulus, "fbcca")
    assert trials.duration_s == Method().trials_of(made, stimulus)[0].duration_s == 4.0
    for window_s, n_trials in ((2.0, 5), (4.0, 4)):
        found = evaluate_recording(made, stimulus, Method(window_s, "fbcca"))
        assert (len(found.decisions), found.n_left_out) == (n_trials, 5 - n_trials)
        assert scored.counts[scored.windows_s.index(window_s)] == n_trials


@pytest.mark.slow
def test_live_cvep_with_no_calibration_and_a_fixed_window_learns():
    gold, made = load_stimulus("gold-126"), simulated("gold-126", SHUFFLED + SHUFFLED[:4], 2.1, 4)
    blind = Model.untrained(gold, made.montage.names("eeg"), 250.0, "blind")
    selector = selector_for(blind, DecodingSettings(window_s=2.0, calibration_s=0))
    trials, method = Method(2.0, uncalibrated=True).trials_of(made, gold)
    live = tuple(selector.decide(trial.first(2.0)).target for trial in trials)
    assert selector.model.name == "arx"
    assert live == evaluate_recording(made, gold, method).decisions


@pytest.mark.slow
def test_evaluation_tracks_the_gaze_as_the_chair_does(tmp_path):
    flags = {"task": "drive", "stimulus": "ssvep-6", "source": "simulated", "drive.idle_s": 0}
    flags |= {"recording.out": tmp_path, "decoding.calibration_s": 0, "simulation.strength": 4}
    plan = plan_task(load_config(None, flags | {"simulation.blinks_per_min": 0}))
    run_virtual(plan, orders=lambda now_s: ["quit"] * (now_s > 25))
    (path,) = find_recordings(tmp_path)
    made, run = read_recording(path), read_run(path)
    model = Model.load(run.model).matched_to(made.montage.names("eeg"), 250.0, plan.stimuli[0])
    driven = run.named("command")
    offline = slide(made, AttentionTracker(model, eager=4))[: len(driven)]
    assert len(driven) > 2
    assert [each.target for each in offline] == [each.details["target"] for each in driven]
    times_s = [each.event.onset_s for each in driven]
    assert [each.time_s for each in offline] == pytest.approx(times_s, abs=0.01)


def test_a_file_sorted_by_target_has_no_target_held_out_whole():
    made = simulated(targets=tuple(sorted(SHUFFLED)), strength=4)
    found = evaluate_recording(made, MSEQ, Method(1.5, "stb", folds=4))
    assert found.accuracy > 0.9
    assert found.remarks == (BY_TARGET,)
