from dataclasses import replace

import numpy as np
import pytest

from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.app.analysis.trials import cut_trials
from photic.core.errors import InputError
from photic.decoders.frontend.matching import renamed_channels, rows_by_name
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from tests.decoders.simulated import model, recording, trials

MSEQ = load_stimulus("mseq-31")


@pytest.fixture(scope="module")
def gold(recordings):
    folder = recordings / "cvep-gold"
    files = sorted(folder.glob("*.fif"))
    return load_stimulus(folder / "stimulus.toml"), [read_recording(file) for file in files]


@pytest.mark.parametrize(
    ("plan", "floor"),
    [
        (Method(4.2, "stb"), 0.90),
        (Method(4.2, "template-cca"), 0.75),
        (Method(1.05), 0.88),
        (Method(2.1, calibration_s=60), 0.90),
    ],
    ids=["stb", "template-cca", "default", "short calibration"],
)
def test_real_eeg_reaches_its_floor(gold, plan, floor):
    stimulus, people = gold
    assert np.mean([evaluate_recording(one, stimulus, plan).accuracy for one in people]) >= floor


def test_real_eeg_with_shuffled_labels_gives_chance(gold):
    stimulus, (best, *_) = gold
    names = np.random.default_rng(0).permutation([event.name for event in best.events])
    events = tuple(e._replace(name=str(name)) for e, name in zip(best.events, names, strict=True))
    plan = Method(1.05, train_window_s=1.05)
    assert evaluate_recording(replace(best, events=events), stimulus, plan).accuracy < 0.15


def test_no_calibration_decodes_real_eeg_and_never_reads_a_label(gold):
    stimulus, (_, _, person) = gold
    honest = replace(person, events=person.events[:15])
    lying = replace(person, events=tuple(e._replace(name="target/0") for e in honest.events))
    score = evaluate_recording(honest, stimulus, Method(uncalibrated=True))
    assert score.accuracy >= 0.85
    assert (
        evaluate_recording(lying, stimulus, Method(uncalibrated=True)).decisions == score.decisions
    )


def test_samples_after_the_window_change_no_decision(gold):
    stimulus, (_, hardest, _) = gold
    # Each trial of these files starts after a join, so no filter carries one into the next.
    data = hardest.data.copy()
    data.reshape(8, 100, -1)[:, :, 120:] = 1e4
    plan = Method(0.5, train_window_s=0.5)
    score = evaluate_recording(hardest, stimulus, plan)
    assert evaluate_recording(replace(hardest, data=data), stimulus, plan) == score
    assert 0.1 < score.accuracy < 0.9


def test_short_calibration_keeps_its_budget():
    epochs, labels = trials("mseq-31", 32).calibration_set(10)
    assert len(epochs) == len(labels) == 5
    assert 9.9 < sum(epoch.duration_s for epoch in epochs) <= 10


@pytest.mark.slow
def test_trials_carry_their_frames_and_a_cut_off_one_is_counted():
    made = recording("mseq-31", 24, 2.1, take=1)
    shown = cut_trials(made, MSEQ)[3].epoch.shown
    assert shown.frames[0] == 0
    assert abs(shown.times_s[0]) <= 0.5 / made.montage.sfreq + 1e-9
    cut = replace(made, data=made.data[:, :-400])
    score = evaluate_recording(cut, MSEQ, Method(2.0, model=model("mseq-31")))
    assert (len(score.decisions), score.n_left_out) == (24, 1)


def test_what_cannot_be_scored_is_refused():
    made = recording("mseq-31", 24, 2.1, take=1)
    renamed = replace(made, events=tuple(e._replace(name="S 1") for e in made.events))
    cases = {
        "longer than the trials": (made, MSEQ, Method(3.0)),
        "cannot make 40 folds": (made, MSEQ, Method(1.0, folds=40)),
        r"'S 1' \(25\).*--labels": (renamed, MSEQ, Method(1.0)),
        "trial of target 3": (made, MSEQ.only(0), Method(1.0)),
    }
    for message, arguments in cases.items():
        with pytest.raises(InputError, match=message):
            evaluate_recording(*arguments)


def test_a_model_takes_its_channels_in_any_usual_spelling():
    assert rows_by_name(("O1", "T7"), ("T3", "EEG O1-REF")) == (1, 0)
    assert "reference may differ" in renamed_channels(("O1",), ("O1-A2",))[0]
    assert not renamed_channels(("O1",), ("O1-A2", "o1"))
    with pytest.raises(InputError, match="'O1-A1' and 'O1-A2'"):
        rows_by_name(("O1",), ("O1-A1", "O1-A2"))
