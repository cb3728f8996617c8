import pytest

from photic.stimuli.hazard import flash_hazard
from photic.stimuli.look import Look
from photic.stimuli.stimulus import Ssvep


def hazard(hz, distance_cm=60, **look):
    return flash_hazard(Ssvep(frequencies=(hz,), look=Look(**look)), 60, distance_cm=distance_cm)


def test_more_than_three_flashes_a_second_exceed_the_threshold():
    assert (hazard(3).flashes_per_s, hazard(3).exceeds_wcag) == (3, False)
    assert (hazard(4).flashes_per_s, hazard(4).exceeds_wcag) == (4, True)


def test_small_or_faint_flicker_is_within_it():
    assert not hazard(15, size=0.3).exceeds_wcag
    assert not hazard(15, distance_cm=200).exceeds_wcag
    assert hazard(15, contrast=0.05).flashes_per_s == 0


def test_area_is_the_targets_solid_angle():
    side_cm = Look().boxes(1, 53, 53 * 9 / 16)[0].side
    assert hazard(15).area_sr == pytest.approx((side_cm / 60) ** 2)


def test_red_has_its_own_test():
    faint_red = hazard(15, colour="red", contrast=0.3)
    assert (faint_red.saturated_red, faint_red.exceeds_wcag) == (True, True)
    assert not hazard(15, colour="blue").exceeds_wcag


def test_the_warning_names_the_worst_band_and_never_certifies():
    assert "15-25 Hz" in " ".join(hazard(20).warning())
    mild = " ".join(hazard(2).warning())
    assert "15-25 Hz" not in mild
    assert "none is certified safe" in mild
