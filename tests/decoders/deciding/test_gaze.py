"""The gaze filter against the textbook recursion, and the tracker on each way to evidence."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from photic.app.analysis.trials import cut_trials
from photic.decoders.deciding.gaze import AttentionTracker
from photic.decoders.deciding.gaze_filter import GazeFilter
from photic.decoders.evidence.confidence import Confidence
from photic.decoders.evidence.likelihood import Innovations, step_evidence
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from tests.decoders.deciding.test_self_paced import calibrated, gazing
from tests.decoders.deciding.tracking import CLENCHES_S, clenches_s, held_along


def stepped(tracked, evidence):
    held = []
    for row in evidence:
        tracked.update(np.array([row], float), 0.1)
        held.append(tracked.held)
    return held


def test_the_probabilities_are_those_of_the_forward_algorithm():
    entries, stays = np.array([0.01, 0.02, 0.05]), np.exp(-0.1 / 8)
    transition = np.diag([stays] * 3 + [1.0])
    transition[:3, 3] = 1 - stays
    transition[:, :3] += 0.1 * entries
    tracked, forward = GazeFilter(entries, strays=False), np.array([0, 0, 0, 1.0])
    for row in np.random.default_rng(0).normal([0.3, -0.2, -0.2], 1, (100, 3)):
        forward = forward @ transition * np.exp([*row, 0])
        forward /= forward.sum()
        stepped(tracked, [row])
        assert tracked.probabilities == pytest.approx(forward[:3])


def test_starting_needs_strong_evidence_going_on_little_and_evidence_against_ends_it():
    tracked = GazeFilter(np.full(2, 0.025), strays=False)
    assert stepped(tracked, [[0.03, 0]] * 50) == [None] * 50
    assert stepped(tracked, [[1, -1]] * 8)[-1] == 0
    assert (stepped(tracked, [[0.03, 0]] * 50), tracked.confirmed) == ([0] * 50, True)
    assert (stepped(tracked, [[-0.5, 0], [0.4, 0]]), tracked.confirmed) == ([0, 0], False)
    assert stepped(tracked, [[-1, 0]] * 5)[-1] is None


def test_two_targets_that_look_alike_so_far_start_neither():
    assert set(stepped(GazeFilter(np.full(2, 0.025), False), [[2, 2]] * 20)) == {None}


def test_a_response_that_matches_each_code_in_passing_starts_none():
    evidence = np.random.default_rng(0).normal(0.1, 1.2, (600, 6))
    without, with_stray = (
        stepped(GazeFilter(np.full(6, 0.025), s), evidence) for s in (False, True)
    )
    assert len(set(without)) > 3
    assert set(with_stray) == {None}


def test_one_moment_in_which_a_code_matches_starts_nothing_and_several_do():
    held = stepped(GazeFilter(np.full(6, 0.02), strays=True), [[12, *[-5] * 5]] * 8)
    assert (held[:3], held[-1]) == ([None] * 3, 0)


def test_a_short_idle_recording_penalises_what_alpha_imitates_and_seldom_another_target():
    tracker = AttentionTracker(calibrated(load_stimulus("gold-6"), None))
    rng, honest = np.random.default_rng(0), []
    for _ in range(100):
        tracker.tune(rng.normal([-2.5] * 5 + [2], np.sqrt(5), (20, 6)))
        assert tracker.penalties_per_s[5] > 0
        honest += list(tracker.penalties_per_s[:5])
    assert np.mean(np.array(honest) > 0) < 0.03


def test_step_evidence_is_the_gaussian_likelihood_ratio():
    rng = np.random.default_rng(0)
    found, expected = rng.normal(size=(20_000, 8)), 0.2 * rng.normal(size=(3, 20_000, 2))
    found[:, :2] += expected[1]
    density = multivariate_normal(np.zeros(2)).logpdf
    exact = density(found[:, :2] - 0.8 * expected) - density(found[:, :2])
    evidence = step_evidence(Innovations(found, expected), np.arange(20_000) >= 5000)
    assert evidence[0] == pytest.approx(exact[:, 5000:].sum(axis=1), rel=0.1)


def test_a_gaze_over_several_steps_has_the_evidence_of_one_trial_with_its_delay_unknown():
    rng = np.random.default_rng(0)
    prior, steps = rng.dirichlet(np.ones(5), 2).T, rng.normal(size=(6, 5, 2))
    tracked, total = GazeFilter(np.ones(2), False, prior), 0.0
    for evidence in steps:
        tracked.update(evidence, 0.1)
        tracked.expect(np.full(2, 1e-30))  # No later gaze begins.
        total += tracked.evidence
    assert total == pytest.approx(np.log((prior * np.exp(steps.sum(axis=0))).sum(axis=0)))


@pytest.mark.parametrize(("interruption", "resumed"), [(None, 0), ("wait", None), ("clench", None)])
def test_only_a_gaze_that_has_just_dipped_is_taken_up_on_weaker_evidence(interruption, resumed):
    tracked = GazeFilter(np.full(2, 0.025), False, np.ones((1, 2)))
    assert stepped(tracked, [[2, -2]] * 8 + [[-7.5, -2]])[-2:] == [0, None]
    if interruption == "wait":
        stepped(tracked, [[0, -2]] * 11)
    if interruption == "clench":
        tracked.release()
    assert stepped(tracked, [[3, -2]]) == [resumed]
    assert 0.3 < tracked.probabilities[0] < 0.9


def test_the_chair_believes_its_evidence_as_far_as_calibration_did():
    stimulus = load_stimulus("gold-6")
    model = calibrated(stimulus)
    epoch = cut_trials(gazing(stimulus, [(1, 3)]), stimulus, 2)[0].epoch
    whole, half = (replace(model, confidence=Confidence.tempered(t)) for t in (1.0, 0.5))
    assert half.latest_evidence(epoch, 0.5) == pytest.approx(whole.latest_evidence(epoch, 0.5) / 2)
    assert whole.latest_evidence(epoch, 2.0).max(axis=0).argmax() == 1


@pytest.mark.slow
@pytest.mark.parametrize(("decoder", "within_s"), [(None, 1.0), ("rcca", 3.0)])
def test_a_gaze_is_held_throughout_and_let_go(decoder, within_s):
    stimulus = load_stimulus("gold-6")
    made = gazing(stimulus, [(None, 3), (2, 8), (None, 4)])
    steps, commands = held_along(made, AttentionTracker(calibrated(stimulus, decoder)), made.flips)
    assert [command.target for command in commands] == [2]
    assert set(steps[round(35 + 10 * within_s) : 110, 0]) == {2}
    assert set(steps[:30, 0]) == set(steps[round(110 + 10 * within_s) :, 0]) == {-1}


def test_every_real_clench_is_found_in_time_and_no_blink_or_rest_passes_for_one(recordings):
    found = clenches_s(read_recording(next((recordings / "formats/openbci").glob("*.txt"))))
    assert max(found[found > onset_s][0] - onset_s for onset_s in CLENCHES_S) < 0.36
    assert not found[((found > 3) & (found < 8.3)) | ((found > 15) & (found < 82))].size
