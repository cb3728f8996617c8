import numpy as np
import pytest

from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from photic.stimuli.schedule import Schedule
from photic.stimuli.shown import Flip, Shown
from photic.stimuli.stimulus import Cvep


def run(times_s, duration_s=1000.0):
    schedule = Schedule([load_stimulus("mseq-63")], 60)
    schedule.show(Scene(trial=1, duration_s=duration_s))
    return [schedule.flipped(time_s) for time_s in times_s]


def test_after_a_dropped_frame_the_schedule_is_on_time_again():
    flips = run(np.array([0, 1, 3, 4, 5]) / 60)
    assert [flip.frame for flip in flips] == [0, 1, 2, 4, 5]
    assert [flip.missed for flip in flips] == [0, 0, 1, 0, 0]


def test_jitter_and_a_slightly_wrong_rate_drop_nothing():
    jitter_s = np.random.default_rng(0).normal(0, 0.001, 20_000)
    flips = run(np.arange(20_000) / 59.94 + jitter_s)
    assert [flip.frame for flip in flips] == list(range(20_000))


def test_flicker_ends_by_itself():
    assert [flip.trial for flip in run(np.arange(40) / 60, 0.5)] == [1] * 30 + [0] * 10


def test_a_stopped_trial_is_not_restarted_by_its_own_scene():
    schedule = Schedule([load_stimulus("mseq-63")], 60)
    schedule.show(Scene(trial=1, duration_s=9))
    schedule.stop()
    schedule.show(Scene(trial=1, duration_s=9, title="again"))
    assert schedule.frame is None


def test_shown_luminance_keeps_edges_between_samples():
    shown = Shown(np.array([0.015, 0.04]), np.array([0, 1]), 60)
    luminance = shown.luminance(Cvep(bit_rate=60, codes=("10",)), 100, 6)
    assert luminance[0] == pytest.approx([0, 0.5, 1, 1, 0, 0])


def test_shown_does_not_depend_on_flips_that_are_still_unconfirmed():
    flips = run(np.delete(np.arange(120), [20, 58]) / 60)
    early, late = Shown.of(flips[:56], 0, 1.0), Shown.of(flips, 0, 1.0)
    assert np.array_equal(early.times_s, late.times_s)
    assert sorted(set(range(60)) - set(late.frames)) == [21]
    assert Shown.of([Flip(0.0, 1, refresh_hz=0)], 0, 1.0) is None
