import numpy as np
import pytest

from photic.hardware.devices.led import LedDisplay
from photic.hardware.timing.led_sync import LedSync, SensedLeds
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Cvep

CODE = Cvep(bit_rate=90, codes=("0010111", "1011100"))


def scene_at(now_s, cue):
    trial, into_s = divmod(now_s, 2)
    return Scene(cue=cue) if into_s < 1 else Scene(trial=int(trial) + 1, duration_s=0.5)


def through_amplifier(trigger, cue, swing, lag_s=0.013):
    """Four trials as an amplifier's input sees them. Returns the errors and the warnings."""
    warnings, taken, truth = [], [], []
    sync, rng = LedSync([CODE], 0.0, warnings.append, trigger), np.random.default_rng(0)
    for tick in range(720):
        trial, frame = tick // 180 + 1, tick % 180 - 90
        sync.watch(scene_at((tick + 0.5) / 90, cue))
        flip = Flip(tick / 90, trial, frame, 90.0) if 0 <= frame < 45 else Flip(tick / 90)
        level = CODE.bits[0, frame % 7] if flip.trial else float(cue == 0 and frame < 0)
        level = float(frame == 0) if trigger else level
        times_s = lag_s + (tick + (np.arange(12) + 0.5) / 12) / 90
        sync.add_flips([flip])
        sync.add_light(times_s, swing * level + rng.normal(0, 0.03, 12))
        taken += sync.take()
        truth.append(flip)
    pairs = zip(taken, truth, strict=True)
    return np.array([a.time_s - b.time_s - lag_s for a, b in pairs if b.trial]), warnings


@pytest.mark.parametrize("swing", [1, -1])
@pytest.mark.parametrize(("trigger", "cue"), [(True, 0), (False, 1), (False, 0)])
def test_the_lag_is_found_from_the_trigger_or_from_led_0_even_when_it_was_the_cue(
    trigger, cue, swing
):
    errors_s, warnings = through_amplifier(trigger, cue, swing)
    assert np.abs(errors_s).max() < 0.0006
    assert not warnings


def test_a_dead_sensor_is_reported_once():
    errors_s, warnings = through_amplifier(False, 1, 0)
    assert errors_s == pytest.approx(-0.013)
    assert len(warnings) == 1


def test_the_drivers_own_sensor_confirms_its_start_times():
    stimuli, said = [load_stimulus("chaotic-31")], []
    leds, flips = SensedLeds(LedDisplay("simulated", stimuli), stimuli, said.append), []
    for now_s in np.arange(0, 10, 0.01).tolist():
        leds.show(scene_at(now_s, 1) if now_s > 4 else Scene(), now_s)
        flips += leds.poll(now_s)
    assert {flip.trial for flip in flips} == {0, 3, 4, 5}
    assert leds.sync.status.sensor_in_use
    assert abs(leds.sync.status.lag_s) < 0.002
    assert not said
