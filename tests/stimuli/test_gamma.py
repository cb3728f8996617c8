"""The light that a simulated monitor of gamma 2.2 emits."""

import numpy as np
import pytest

from photic.app.engine.config import RunConfig
from photic.app.engine.gamma import settled_gamma
from photic.stimuli.compose import compose
from photic.stimuli.hazard import flash_hazard
from photic.stimuli.look import Look
from photic.stimuli.stimulus import Ssvep

SINE = Ssvep(frequencies=(50.0,))


def emitted_spectrum(gamma):
    """Of one second at 120 Hz, through 8-bit pixels. Each line is its swing."""
    pixels = SINE.look.light(SINE.frames(np.arange(120), 120)[0], gamma=gamma)[:, 0]
    return np.abs(np.fft.rfft((np.round(255 * pixels) / 255) ** 2.2))[1:] / 30


def distortion(swings):
    share = np.linalg.norm(np.delete(swings, 49)) / swings[49]
    print(f"Distortion {share:.2%}, with a swing of {swings[19]:.2%} at 20 Hz")
    return share


def test_by_default_a_sine_comes_out_as_a_sine():
    gamma = settled_gamma(RunConfig()).display.gamma
    assert distortion(emitted_spectrum(gamma)) < 0.01
    for hazard in (flash_hazard(SINE, 120, gamma=gamma), flash_hazard(SINE, 120)):
        assert (hazard.added_hz, hazard.share_15_25_hz < 0.001) == (None, True)


def test_with_no_correction_the_hazard_names_the_alias():
    assert distortion(emitted_spectrum(1.0)) > 0.2
    hazard = flash_hazard(SINE, 120, gamma=1.0)
    assert (hazard.added_hz, hazard.share_15_25_hz > 0.05) == (20, True)
    assert hazard.added_swing == pytest.approx(emitted_spectrum(1.0)[19], abs=0.01)
    assert "at 20 Hz" in " ".join(hazard.warning())


def test_the_curve_is_not_blamed_for_flicker_that_is_only_on_or_off():
    square = Ssvep(frequencies=(20.0, 6.0), waveform="square")
    assert flash_hazard(square, 120, gamma=1.0).added_hz is None


@pytest.mark.parametrize("gamma", [1.0, 2.2])
@pytest.mark.parametrize("background", [None, 0.3])
@pytest.mark.parametrize("colour", ["#ff8000", ["#102030", "#ff8000"]])
def test_a_colour_keeps_its_pixel_values(gamma, background, colour):
    look = Look.model_validate({"background": background, "targets": [{"colour": colour}]})
    pixels = compose(look, 1, 320, 180, gamma).at(np.ones(1), gamma)
    assert 255 * pixels[100, 160] == pytest.approx([255, 128, 0], abs=0.01)
