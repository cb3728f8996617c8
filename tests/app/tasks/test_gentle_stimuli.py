"""The gentler stimuli in use, with the simulated participant."""

import pytest

from photic.app.engine.config import load_config
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.registry import plan_task
from photic.core.errors import InputError
from photic.hardware.devices.led_program import compile_program
from photic.stimuli.loading import load_stimulus


def spelled(preset, eyes_closed):
    flags = {"stimulus": preset, "source": "simulated", "spell.text": "ok"}
    config = load_config(None, flags | {"decoding.calibration_s": 25, "simulation.strength": 3})
    return run_virtual(plan_task(config, eyes_closed, True, print), turn_s=0.1)["typed"]


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["base5", "ricker"])
def test_it_spells_and_not_with_closed_eyes(preset):
    assert (spelled(preset, False), spelled(preset, True)) == ("ok", "")


@pytest.mark.parametrize(
    ("preset", "lacks"),
    [("base5-6", "grey levels"), ("ricker-6", "a texture"), ("gold-soft", "a background level")],
)
def test_the_led_driver_says_what_it_cannot_show(preset, lacks):
    with pytest.raises(InputError, match=f"on and off, so it cannot show.*{lacks}"):
        compile_program(load_stimulus(preset))


def test_the_led_driver_takes_bursts():
    assert compile_program(load_stimulus("burst-6")).refresh_hz == 60
