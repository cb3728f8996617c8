"""Simulated screens, on virtual time, for the check of vsync."""

import math

import numpy as np

from photic.stimuli.screen.refresh import measure_refresh


def measured(
    hz=None, draw_s=0.002, drop_rate=0.0, variable=False, late=0.0, held=False, seed=0, **known
):
    """A screen on virtual time. With no `hz` it has no vsync.

    A share of the stamps is up to 12 ms `late`. If the process was `held`, so is the next frame.
    """
    shown_s, now_s, stamp_s, rng = 0.0, 0.0, 0.0, np.random.default_rng(seed)

    def flip(work_s):
        nonlocal shown_s, now_s, stamp_s
        ready_s = now_s + work_s + draw_s
        if variable:
            shown_s = max(ready_s, shown_s + 1 / hz)
        else:
            shown_s = (math.ceil(ready_s * hz) + (rng.random() < drop_rate)) / hz if hz else ready_s
        stamp_s = shown_s + rng.exponential(2e-5) + (rng.random() < late) * rng.uniform(0, 0.012)
        now_s = stamp_s if held else shown_s

    return measure_refresh(flip, lambda: stamp_s, **known)


def uneven_flips_pass(seed, **known):
    """No vsync, and drawing that takes 0.5 to 30 ms, and scatters by up to 70%."""
    rng, now_s = np.random.default_rng(seed), 0.0
    draw_s, scatter = np.exp(rng.uniform(np.log(5e-4), np.log(0.03))), rng.uniform(0, 0.7)

    def flip(work_s):
        nonlocal now_s
        now_s += work_s + draw_s * rng.lognormal(0, scatter)

    return measure_refresh(flip, lambda: now_s, **known).vsync
