import numpy as np
import pytest

from photic.hardware.timing.sync import FrameSync
from photic.stimuli.patch import patch_level
from photic.stimuli.shown import Flip
from tests.hardware.timing.photodiode import Optics, Photodiode
from tests.hardware.timing.rig import Rig, rms

DIGITAL = Optics(swing=1, dark=0, digital=True)


def test_the_patch_changes_on_every_frame_and_two_frames_tell_the_place():
    levels = np.array([patch_level(frame) for frame in range(600)])
    assert np.abs(np.diff(levels)).min() > 0.5
    assert (levels[0], levels.min()) == (1, 0)
    assert len({tuple(levels[at : at + 2]) for at in range(12)}) == 12


@pytest.mark.slow
@pytest.mark.parametrize(("lag_s", "swing"), [(0.005, 1000), (0.04, -1e-3)])
def test_onsets_and_hidden_drops_through_drift_bursts_and_noise(lag_s, swing):
    rig = Rig(lag_s=lag_s, hidden_drops=0.05, optics=Optics(swing=swing)).run(60)
    dropped, found, false = rig.drops()
    assert rms(rig.errors_s(onsets_only=True)) < 0.001
    assert rms(rig.errors_s()) < 0.001
    assert dropped > 100
    assert found >= 0.99 * dropped
    assert false <= 1
    assert rig.sync.status.lag_s == pytest.approx(lag_s + rig.delivery.latency_s, abs=0.001)
    assert rig.sync.status.unreported == found + false
    assert not rig.warnings


def test_without_the_sensor_the_same_rig_is_late_and_blind():
    rig = Rig(hidden_drops=0.05, has_sensor=False).run(15)
    assert rms(rig.errors_s()) > 0.015
    assert rig.drops()[1] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rig", "error_s"),
    [
        (Rig(optics=DIGITAL), 0.001),
        (Rig(optics=Optics(gamma=2.2, rise_s=0.002)), 0.003),
        (Rig(optics=Optics(noise=0.12)), 0.001),
        (Rig(sfreq=250, optics=Optics(noise=0.02)), 0.001),
        (Rig(refresh_hz=144), 0.001),
        (Rig(reported_drops=0.03), 0.001),
    ],
    ids=["digital", "slow-lcd", "very-noisy", "cyton", "144-hz", "reported-too"],
)
def test_other_sensors_and_screens(rig, error_s):
    rig.hidden_drops = 0.02
    dropped, found, false = rig.run(30).drops()
    assert np.median(np.abs(rig.errors_s())) < error_s
    assert found >= dropped - 1 > 15
    # An on/off sensor cannot tell which of two neighbouring frames was the second to be dropped.
    assert false <= 1 + rig.optics.digital


@pytest.mark.parametrize("optics", [Optics(), DIGITAL])
def test_a_doubled_frame_delays_the_rest_of_its_trial(optics):
    rig = Rig(doubles=0.01, optics=optics).run(30)
    assert np.quantile(np.abs(rig.errors_s()), 0.99) < 0.002
    assert rig.sync.status.doubled >= 4


def test_each_flip_comes_once_in_order_and_missed_counts_every_drop():
    rig = Rig(hidden_drops=0.03, reported_drops=0.03).run(15)
    # The first flips come before the first sample, and so have no place in the recording.
    for part in (rig.reported, rig.found):
        del part[: [flip.trial for flip in part].index(1)]
    assert 0 <= len(rig.reported) - len(rig.found) < 10
    assert (np.diff([flip.time_s for flip in rig.found]) > 0).all()
    for reported, found in zip(rig.reported, rig.found, strict=False):
        assert found.frame <= reported.frame
    missed = sum(flip.missed for flip in rig.found if flip.trial)
    assert missed == pytest.approx(rig.sync.status.dropped, abs=2)
    assert missed > 20


def test_flips_are_held_at_most_60_ms_past_their_light():
    assert max(Rig().run(9).held_s) < 0.06


def test_the_lag_may_change_between_trials():
    def meddle(rig, now_s):
        if now_s % 3 < 0.5:
            rig.panel.lag_s = (0.04, 0.005, 0.031, 0.012, 0.04)[int(now_s // 3) % 5]

    errors_s = Rig().run(30, meddle).errors_s()
    assert np.quantile(np.abs(errors_s), 0.97) < 0.002


def test_the_very_first_frame_of_a_run_may_be_dropped():
    sync, sensor = FrameSync(0.0, True), Photodiode(Optics(), 1000)
    sensor.see([flip for flip in flips() if flip.frame])
    sync.add_light(np.arange(3000) / 1000, sensor.sample(np.arange(3000) / 1000))
    sync.add_flips(flips())
    first = next(flip for flip in sync.take() if flip.trial)
    assert (first.frame, first.missed) == (1, 1)
    assert first.time_s == pytest.approx(31 / 60, abs=0.002)


def unplugged(from_s, until_s, **flaws):
    def meddle(rig, now_s):
        rig.sensor.optics = Optics(**flaws) if from_s < now_s < until_s else Optics()
        rig.sensor.covered = from_s < now_s < until_s

    return meddle


def test_a_sensor_that_dies_is_reported_and_taken_back_in_mid_trial():
    rig = Rig(trial_s=14).run(15, unplugged(4, 8))
    assert len(rig.warnings) == 2
    assert "does not follow" in rig.warnings[0]
    assert rig.sync.status.sensor_in_use
    assert np.count_nonzero(np.abs(rig.errors_s()) > 0.003) <= 5
    assert rig.drops()[2] <= 10


@pytest.mark.parametrize("flaws", [{}, {"noise": 0, "hum": 0}, {"hum": 1, "mains_hz": 60}])
def test_a_sensor_that_never_sees_light_leaves_the_stored_lag(flaws):
    rig = Rig(refresh_hz=120, stored_lag_s=0.022).run(9, unplugged(-1, 99, **flaws))
    assert len(rig.warnings) == 1
    assert "22.0 ms" in rig.warnings[0]
    assert not rig.sync.status.sensor_in_use
    assert np.median(np.abs(rig.errors_s())) < 0.002
    assert len(rig.reported) - len(rig.found) < 20


def test_a_sensor_too_slow_for_the_screen_is_not_used():
    rig = Rig(sfreq=250, refresh_hz=144).run(6)
    assert "sampled too slowly for 144 Hz" in str(rig.sync.status)


def flips(n_idle=30, n_frames=120):
    idle = [Flip(at / 60) for at in range(n_idle)]
    return idle + [Flip((n_idle + at) / 60, 1, at) for at in range(n_frames)]


def test_with_no_sensor_flips_pass_at_once_and_it_says_so():
    sync = FrameSync(0.012)
    sync.add_flips(flips())
    assert sync.take() == [flip._replace(time_s=flip.time_s + 0.012) for flip in flips()]
    assert sync.take() == []
    assert "no photodiode, so timing is from flips plus a lag of 12.0 ms" in str(sync.status)


@pytest.mark.parametrize("light_s", [0, 1])
def test_flips_go_on_when_the_sensors_samples_stop(light_s):
    warnings, taken = [], []
    sync, sensor = FrameSync(0.0, True, warnings.append), Photodiode(Optics(), 1000)
    sensor.see(flips())
    if light_s:
        sync.add_light(np.arange(1000) / 1000, sensor.sample(np.arange(1000) / 1000))
    for flip in flips():
        sync.add_flips([flip])
        taken += sync.take()
    assert [flip.frame for flip in taken] == [flip.frame for flip in flips()]
    assert len(warnings) == 1
    assert "no samples" in warnings[0]


def test_two_samples_squeezed_together_do_not_make_all_others_look_like_gaps():
    sync, sensor = FrameSync(0.0, True), Photodiode(Optics(), 1000)
    sensor.see(flips())
    times_s = np.arange(3000) / 1000
    times_s[100] = times_s[99] + 1e-6
    for part in np.split(times_s, 300):
        sync.add_light(part, sensor.sample(part))
    sync.add_flips(flips())
    assert len(sync.take()) > 140
    assert sync.status.sensor_in_use


@pytest.mark.parametrize("optics", [Optics(), DIGITAL])
def test_a_sound_screen_shows_no_drop(optics):
    status = Rig(optics=optics).run(20).sync.status
    assert (status.frames, status.dropped, status.doubled) == (720, 0, 0)


def test_a_gap_in_the_sensors_samples_is_no_dropped_frame():
    sync, sensor = FrameSync(0.0, True), Photodiode(Optics(), 1000)
    sensor.see(flips())
    times_s = np.arange(3000) / 1000
    values = sensor.sample(times_s)
    values[1200:1500] = np.nan
    sync.add_light(times_s, values)
    sync.add_flips([*flips(), Flip(2.5)])
    assert [flip.frame for flip in sync.take()[:-1]] == [flip.frame for flip in flips()]
    assert sync.status.sensor_in_use
