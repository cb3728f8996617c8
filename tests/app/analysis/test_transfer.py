"""Starting from other people or another day, and learning from there with no label."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from photic import api
from photic.app.analysis.evaluation import Method
from photic.app.analysis.transfer import evaluate_across, person_of, session_of
from photic.app.analysis.trials import cut_trials
from photic.core.errors import InputError
from photic.hardware.files.recording import Event
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.stimulus import Ssvep

pytestmark = pytest.mark.slow
FLICKER = Ssvep(frequencies=(12, 12, 15, 15), phases=(0, 1, 0, 1))
FEW = ("Pz", "O1", "Oz", "O2")


@cache
def person(seed, n=12, stimulus=FLICKER, **traits):
    targets = (np.random.default_rng(seed).permutation(n) % stimulus.n_targets).tolist()
    traits = Traits(**{"seed": seed, "strength": 2, "channels": FEW} | traits)
    return simulate_recording(stimulus, targets, 1.0, traits, pause_s=0.3)


@cache
def pool():
    others = [person(1), person(2, sfreq=300, channels=("O2", "POz", "Oz", "PO7"))]
    return api.calibrate(others, FLICKER, pool=True)


def test_a_pool_of_other_montages_and_rates_decodes_a_new_person_from_its_file(tmp_path):
    pool().save(tmp_path / "pool.npz")
    new, model = (
        person(3, sfreq=256, channels=("oz", "O2", "Cz")),
        api.load_model(tmp_path / "pool.npz"),
    )
    assert api.evaluate(new, FLICKER, model=model, window_s=1.0).accuracy > 0.8
    deaf = person(3, n=24, strength=0)
    assert api.evaluate(deaf, FLICKER, model=model, window_s=1.0).accuracy < 0.55


def test_a_pool_that_shares_no_channel_is_refused():
    with pytest.raises(InputError, match="channels"):
        pool().matched_to(("C3", "C4"), 250.0, FLICKER)


def test_learning_reads_no_label_and_leaves_the_model_as_it_was():
    recording = person(3)
    wrong = tuple(Event(*e[:2], f"target/{(e.target + 1) % 4}") for e in recording.events)
    epoch = cut_trials(recording, FLICKER)[0].epoch
    before = pool().matched_to(FEW, 250.0, FLICKER).evidence(epoch)
    frozen, learning, misled = (
        api.evaluate(data, FLICKER, model=pool(), max_s=1.0, adapt=adapt)
        for data, adapt in (
            (recording, False),
            (recording, True),
            (replace(recording, events=wrong), True),
        )
    )
    assert (learning.decisions, learning.times_s) == (misled.decisions, misled.times_s)
    assert learning.times_s != frozen.times_s
    assert np.array_equal(pool().matched_to(FEW, 250.0, FLICKER).evidence(epoch), before)


def test_a_short_calibration_from_a_pool_learns_a_latency_that_the_pool_mistakes():
    late = {"latency_s": 0.135}
    model = api.calibrate(person(4, n=8, **late), FLICKER, start=pool())
    epochs = person(4, visit=1, **late)
    assert api.evaluate(epochs, FLICKER, model=model, window_s=1.0).accuracy > 0.8


def test_ssvep_calibrates_itself_unless_targets_share_a_frequency():
    plain = Ssvep(frequencies=(12, 15, 17))
    found = api.evaluate(person(5, stimulus=plain), plain, window_s=1.0, calibration_s=0)
    assert found.accuracy > 0.8
    with pytest.raises(InputError, match="share a frequency"):
        api.evaluate(person(5), FLICKER, window_s=1.0, calibration_s=0)


def test_across_sessions_never_trains_on_the_one_that_it_scores():
    recording = person(1)
    wrong = tuple(Event(*e[:2], f"target/{(e.target + 2) % 4}") for e in recording.events)
    both = [person(1, day=2), replace(recording, events=wrong)]
    found = api.evaluate_across(both, FLICKER, "sessions", window_s=1.0)
    assert max(one.accuracy for one in found) < 0.2


def test_bids_names_say_whose_a_file_is():
    first, second, later = (
        Path(f"study/sub-01/ses-{s}/eeg/sub-01_ses-{s}_run-{r}_eeg.vhdr")
        for s, r in ((1, 1), (1, 2), (2, 1))
    )
    assert person_of(first) == person_of(later) != person_of(Path("other/sub-01_eeg.fif"))
    assert session_of(first) == session_of(second) != session_of(later)
    with pytest.raises(InputError, match="another person"):
        evaluate_across([first, later], api.ReadOptions(), FLICKER, Method(1.0), "people")
