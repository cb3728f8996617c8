from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from photic import api
from photic.app.analysis.evaluation import Method, evaluate_recording, select
from photic.app.analysis.self_paced import fit_remarks
from photic.app.analysis.trials import cut_trials
from photic.core.errors import InputError
from photic.decoders.deciding.selection import selector_for
from photic.decoders.deciding.stopping import Streak
from photic.decoders.model import Model
from photic.decoders.model.archive import read_archive, write_archive
from photic.decoders.model.correction import Correction, alignment, covariance_distance
from photic.decoders.model.learning import Learner
from photic.decoders.model.memory import Example, Memory
from photic.hardware.simulation.changes import Change
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus
from tests.decoders import simulated

PRESET, TRIAL_S = "gold-6", 2.1
STIMULUS = load_stimulus(PRESET)


def session(n=18, changes=(), idle=False, **traits):
    targets = [0, *([None] * n if idle else np.random.default_rng(1).integers(6, size=n).tolist())]
    person = Traits(visit=1, changes=changes, **traits)
    return simulate_recording(STIMULUS, targets, TRIAL_S, person, pause_s=0.4)


@cache
def trials(idle=False):
    return cut_trials(session(idle=idle), STIMULUS, idle=True).each[1:]


def evaluated(recording, **method):
    return evaluate_recording(recording, STIMULUS, Method(model=simulated.model(PRESET), **method))


def same_evidence(one, other):
    epoch = trials()[0].first(1.0)
    return np.allclose(one.evidence(epoch), other.evidence(epoch), atol=1e-3)


def test_with_nothing_changed_there_is_no_remark():
    found = evaluated(session())
    assert found.accuracy > 0.8
    assert not found.remarks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"later_s": 0.033}, "32 ms later"),
        ({"later_s": -0.025}, "24 ms earlier"),
        ({"swapped": ("Pz", "Oz")}, "Pz and Oz seem to be swapped"),
        ({"dead": ("Oz",)}, "Oz is dead"),
    ],
)
def test_a_change_in_mid_run_is_named_and_mended(change, cause):
    found = evaluated(session(changes=[Change(at_s=10, **change)]))
    assert any(cause in remark for remark in found.remarks), found.remarks
    last = list(zip(found.targets, found.decisions, strict=True))[-8:]
    assert all(chosen in (target, None) for target, chosen in last)
    assert sum(chosen == target for target, chosen in last) >= 5


def test_a_channel_that_recovers_is_taken_back():
    found = evaluated(session(10, [Change(at_s=2, dead=("O1",)), Change(at_s=12)]), window_s=1.0)
    assert [remark.split(": ")[1][:14] for remark in found.remarks] == [
        "O1 is dead (fl",
        "O1 has a signa",
    ]


def test_with_no_response_the_fit_is_lost_and_nothing_is_selected_until_it_returns():
    method, learner = Method(max_s=TRIAL_S), Learner(simulated.model(PRESET), learns=False)
    for trial in trials(idle=True)[:10]:
        learner.hear(trial.epoch)
    assert learner.lost
    assert "matches none of the targets" in learner.remarks[0]
    assert select(method.selector(learner.model, Streak()), trials()[0].first).target is None
    for trial in trials()[:4]:
        learner.hear(trial.epoch)
    assert not learner.lost


def test_rest_is_no_alarm_while_the_user_need_not_be_choosing():
    learner = Learner(simulated.model(PRESET))
    for trial in trials(idle=True):
        learner.hear(trial.epoch, choosing=False)
        learner.refit()
    assert not learner.remarks
    assert same_evidence(replace(learner.model, rivals=()), simulated.model(PRESET))


def test_a_run_of_deletions_asks_for_cued_trials_but_one_deleted_word_does_not():
    learner = Learner(simulated.model(PRESET), learns=False)
    for number in [learner.hear(trial.first(0.5)) for trial in trials()[:5]]:
        learner.unlearn(number)
    assert not learner.lost
    for trial in trials()[5:8]:
        learner.unlearn(learner.hear(trial.first(0.5)))
    assert learner.lost


def test_a_mended_model_is_saved_whole_and_a_damaged_one_is_refused(tmp_path):
    model, path = simulated.model(PRESET), tmp_path / "model.npz"
    swap = np.eye(8)[[0, 2, 1, 3, 4, 5, 6, 7]]
    mended = replace(model.made_of(model.parts), correction=Correction(0.02, swap))
    mended.save(path)
    assert same_evidence(Model.load(path), mended)
    assert not same_evidence(mended, model)
    header, arrays = read_archive(path)
    write_archive(path, header, {**arrays, "mixing": swap[:7]}, 2)
    with pytest.raises(InputError, match="damaged"):
        Model.load(path)


def test_alignment_restores_a_covariance():
    before, now = (np.cov(np.random.default_rng(k).normal(size=(5, 12))) for k in (0, 1))
    moved = alignment(now, before)
    assert covariance_distance(moved @ now @ moved.T, 7 * before) < 0.01
    assert covariance_distance(now, before) > 0.5


def test_a_deleted_selection_is_unlearned():
    def learner_of(some, deleted=()):
        learner = Learner(simulated.model(PRESET))
        for number in [learner.hear(trial.epoch, cue=cue) for trial, cue in some]:
            if number in deleted:
                learner.refit(now=True)
                learner.unlearn(number)
        learner.refit(now=True)
        return learner.model.members[-1].decoder.statistics_["cross"]

    right, wrong = (
        [(trial, trial.target) for trial in trials()[:2]],
        [(trials()[2], 5 - trials()[2].target)],
    )
    clean = learner_of(right)
    unlearned, misled = learner_of(right + wrong, deleted=[3]), learner_of(right + wrong)
    assert np.abs(unlearned - clean).max() < np.abs(misled - clean).max() / 5


def test_rest_teaches_next_to_nothing():
    learner, epoch = Learner(simulated.model(PRESET)), trials()[0].first(1.0)
    for trial in trials(idle=True)[:6]:
        learner.hear(trial.epoch)
    learner.refit(now=True)
    before = simulated.model(PRESET).evidence(epoch)
    assert replace(learner.model, rivals=()).evidence(epoch) == pytest.approx(before, abs=0.5)


@pytest.mark.slow
def test_a_delay_that_turns_one_shifted_code_into_another_is_found_by_the_onset():
    stimulus, model = load_stimulus("mseq-31"), simulated.model("mseq-31", strength=2.0)
    later_s = np.diff(np.unique(stimulus.shifts)).min() / stimulus.bit_rate
    targets = (np.arange(12) % stimulus.n_targets).tolist()
    late = simulate_recording(
        stimulus, targets, 1.5, Traits(visit=1, strength=2.0, changes=[Change(later_s=later_s)])
    )
    found = evaluate_recording(late, stimulus, Method(model=model))
    assert "ms later" in found.remarks[0]
    wrong = [b not in (a, None) for a, b in zip(found.targets, found.decisions, strict=True)]
    assert sum(wrong) <= 1, (wrong, found.remarks)
    assert found.decisions[-4:] == found.targets[-4:]


def test_a_model_in_doubt_needs_more_evidence_and_a_fresh_one_is_not_in_doubt():
    model, method = simulated.model(PRESET), Method(max_s=TRIAL_S)
    assert not Learner(model, is_fresh=True).model.in_doubt
    learner = Learner(model, learns=False)
    assert learner.model.in_doubt
    plain, doubted = (
        sum(select(selector_for(one, method), trial.first).time_s for trial in trials()[:8])
        for one in (model, replace(model, in_doubt=True))
    )
    assert doubted > plain
    for trial in trials()[:3]:
        learner.hear(trial.epoch)
    assert not learner.model.in_doubt


def test_learning_goes_on_without_a_dead_channel_and_keeps_what_it_knew_of_that_one():
    memory, live = Memory(simulated.model(PRESET), kept_s=5.0), np.arange(8) != 2
    before = simulated.model(PRESET).decoder.statistics_["n_samples"]
    for trial in trials()[:8]:
        epoch = replace(trial.epoch, data=trial.epoch.data * live[:, None])
        memory.add(Example(epoch, np.eye(6)[trial.target]))
    without, back = (memory.solved(on).decoder.statistics_ for on in (live, np.ones(8, bool)))
    assert without.live.tolist() == live.tolist()
    assert without["n_samples"] > 1.15 * before
    assert back.live.all()
    assert back["n_samples"] == pytest.approx(before, rel=0.05)


def test_a_program_of_ones_own_gets_the_remarks_and_decisions_of_evaluate():
    recording = session(8, [Change(later_s=0.033)])
    found = evaluated(recording, adapt=True)
    rig = recording.montage.channels, recording.montage.sfreq
    online = api.OnlineDecoder(simulated.model(PRESET), *rig, max_s=TRIAL_S, adapt=True)
    with pytest.raises(InputError, match="0 have been decided"):
        online.unlearn()
    for event in recording.events:
        online.start_trial(round(event.onset_s * rig[1]))
    chunks = np.array_split(recording.data, 40, axis=1)
    chosen = [decision.target for chunk in chunks for decision in online.push(chunk)]
    assert chosen == list(found.decisions)
    assert sum(a == b for a, b in zip(chosen, found.targets, strict=True)) >= 4
    assert "ms later" in online.remarks[0]
    learned = online.model
    online.unlearn(-2)
    assert not same_evidence(online.model, learned)


def test_sliding_over_a_recording_remarks_on_the_fit_too():
    late, method = (
        simulate_recording(STIMULUS, [1], 8.0, Traits(visit=1, changes=[Change(later_s=0.033)])),
        Method(model=simulated.model(PRESET)),
    )
    assert "ms later" in fit_remarks(late, STIMULUS, method, [])[0]
