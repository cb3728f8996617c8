import math

import pytest

from photic.stimuli.screen.refresh import measure_refresh
from tests.stimuli.screen.screens import measured, uneven_flips_pass


@pytest.mark.parametrize("hz", [30, 59.94, 144, 240])
def test_the_rate_is_measured_not_assumed(hz):
    refresh = measured(hz)
    assert refresh.vsync
    assert refresh.hz == pytest.approx(hz, rel=1e-4)


def test_dropped_frames_do_not_lower_the_rate():
    refresh = measured(60, drop_rate=0.1)
    assert (refresh.vsync, refresh.hz) == (True, pytest.approx(60, rel=1e-4))
    assert 0.04 < refresh.dropped_share < 0.16


@pytest.mark.parametrize("draw_s", [1 / 500, 1 / 60])
def test_steady_flips_with_no_vsync_are_not_taken_for_it(draw_s):
    assert not measured(draw_s=draw_s).vsync


def test_variable_refresh_that_follows_the_load_is_not_vsync():
    assert not measured(144, draw_s=0.0065, variable=True).vsync


@pytest.mark.slow
@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("hz", [59.94, 75, 144, 240])
def test_a_tenth_of_the_stamps_late_neither_bends_the_rate_nor_refuses_the_screen(hz, held):
    found = [measured(hz, late=0.1, held=held, seed=seed) for seed in range(100)]
    assert all(refresh.vsync for refresh in found)
    assert sum(abs(refresh.hz / hz - 1) < 0.001 for refresh in found) >= 99


@pytest.mark.parametrize("draw", [0.02, 0.3, 0.4, 0.69])
@pytest.mark.parametrize("hz", [60, 144])
def test_variable_refresh_at_its_top_rate_is_found_whatever_drawing_takes(hz, draw):
    for seed in range(10):
        refresh = measured(hz, draw / hz, variable=True, late=0.1, held=True, seed=seed)
        assert not refresh.vsync
    assert measured(hz, draw / hz, variable=True).variable


def test_the_user_can_vouch_for_a_fixed_refresh_but_not_for_vsync():
    refresh = measured(144, variable=True, known_fixed=True)
    assert (refresh.vsync, refresh.hz) == (True, pytest.approx(144, rel=1e-3))
    assert not measured(known_fixed=True).vsync


def test_a_fixed_refresh_passes_though_drawing_takes_most_of_a_frame():
    assert measured(60, draw_s=0.9 / 60).vsync


def test_a_screen_is_measured_again_after_a_bad_start():
    flips, now_s = [], [0.0]

    def flip(work_s):
        flips.append(work_s)
        ready_s = now_s[0] + work_s + 0.002
        now_s[0] = ready_s if len(flips) < 110 else math.ceil(ready_s * 60) / 60

    refresh = measure_refresh(flip, lambda: now_s[0])
    assert (refresh.vsync, refresh.hz) == (True, pytest.approx(60))


def test_a_hidden_window_at_one_hertz_is_measured_in_bounded_time():
    assert measured(1).hz == pytest.approx(1, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("known_fixed", [False, True])
def test_uneven_flips_with_no_vsync_never_pass(known_fixed):
    assert not any(uneven_flips_pass(seed, known_fixed=known_fixed) for seed in range(300))
