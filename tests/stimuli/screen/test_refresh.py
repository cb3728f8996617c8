import math

import numpy as np
import pytest

from photic.stimuli.screen.refresh import measure_refresh


def measured(hz=None, draw_s=0.002, drop_rate=0.0, variable=False):
    """A screen on virtual time. With no `hz` it has no vsync."""
    now, rng = [0.0], np.random.default_rng(0)

    def flip(work_s):
        ready_s = now[0] + work_s + draw_s
        if variable:
            now[0] = max(ready_s, now[0] + 1 / hz)
        else:
            now[0] = (math.ceil(ready_s * hz) + (rng.random() < drop_rate)) / hz if hz else ready_s

    return measure_refresh(flip, lambda: now[0] + rng.normal(0, 2e-5))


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


def test_a_hidden_window_at_one_hertz_is_measured_in_bounded_time():
    assert measured(1).hz == pytest.approx(1, rel=1e-3)
