import math
from dataclasses import replace

import numpy as np
import pytest

from photic.app.analysis.evaluation import Method
from photic.app.analysis.self_paced import Selection, Tally, evaluate_self_paced, tally
from photic.core.errors import InputError
from photic.hardware.files.recording import Event, Recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.hardware.sources.base import Montage
from photic.stimuli.loading import load_stimulus

STIMULUS = load_stimulus("ssvep-3")


def recorded(stimulus=STIMULUS, seed=0):
    targets = [0, 1, 2, None, 2, 0, 1]
    return simulate_recording(stimulus, targets, 3.0, Traits(strength=4, seed=seed))


def test_a_trial_goes_by_its_first_command_and_only_idle_spans_count_as_false():
    names = ["target/0", "target/1", "target/2", "idle", "idle"]
    events = tuple(Event(10.0 * k, 4.0, name) for k, name in enumerate(names, start=1))
    recording = Recording(Montage(1.0, ("Oz",), ("eeg",)), np.zeros((1, 52)), events)
    given = [(8.9, 1), (9.5, 0), (11, 2), (19, 0), (21, 1), (34.1, 2), (39.5, 0), (41, 0), (43, 1)]
    found = tally([Selection(*command) for command in given], recording)
    assert found == Tally(n_trials=3, n_wrong=1, latencies_s=(0.5,), n_false=2, idle_s=6.0)
    figures = (found + found).figures()
    assert (figures["hit_rate"], figures["false_per_min"]) == (pytest.approx(1 / 3), 20)
    assert math.isnan(Tally(n_trials=1).figures()["false_per_min"])


@pytest.mark.slow
@pytest.mark.parametrize("n_files", [1, 2])
def test_a_calibrated_decoder_is_trained_elsewhere(n_files):
    made = [recorded(seed=0) for _ in range(n_files)]
    if n_files == 2:
        made[1] = simulate_recording(STIMULUS, [None, 2, 1, 0, 1], 3.0, Traits(strength=4))
    name, commands = evaluate_self_paced(made, STIMULUS, Method(folds=3), 0.2)
    found = sum(map(tally, commands, made), Tally()).figures()
    assert (name, found["wrong_rate"], found["n_false"]) == ("coherent", 0, 0)
    assert found["hit_rate"] > 0.8


@pytest.mark.slow
def test_a_file_s_own_annotations_and_later_samples_change_none_of_its_commands():
    one, other = (replace(recorded(seed=seed), flips=()) for seed in (1, 2))
    name, (commands, _) = evaluate_self_paced([one, other], STIMULUS, Method(), 0.2)
    assert name == "spectral"
    assert len(commands) >= 5
    relabelled = replace(one, events=(Event(1.0, 12.0, "idle"),), data=one.data[:, :4000])
    _, (again, _) = evaluate_self_paced([relabelled, other], STIMULUS, Method(), 0.2)
    assert again == [command for command in commands if command.time_s <= 16]


def test_codes_cannot_be_followed_without_their_frames():
    codes = load_stimulus("mseq-31")
    with pytest.raises(InputError, match="needs the frames"):
        evaluate_self_paced([replace(recorded(codes), flips=())], codes, Method(), 0.2)


def test_the_command_on_one_real_file(photic, recordings):
    folder = recordings / "ssvep-idle"
    file, stimulus = folder / "sub-03_run-1_eeg.fif", folder / "stimulus.toml"
    found = photic("evaluate", file, "--stimulus", stimulus, "--self-paced", "--json").json
    assert found["hit_rate"] >= 19 / 24
    assert found["wrong_rate"] < 0.05
    assert found["false_per_min"] == 0
    assert 1 < found["median_latency_s"] < 4
