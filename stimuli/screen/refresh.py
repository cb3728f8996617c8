"""Measuring a screen's refresh rate, and keeping one where the screen has none."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError

PACED_HZ = 60.0
"""The usual rate of a window that paces itself."""
THROTTLED_HZ = 20.0
"""No screen is this slow, but a hidden window can be."""
THROTTLED_FIX = "A hidden window is throttled, above all on Wayland. Keep it visible, or use X11."
VSYNC_FIX = (
    "Turn on vsync and turn off variable refresh (G-Sync, FreeSync, ProMotion) in the graphics "
    "driver, and use full screen."
)
VARIABLE_FIX = "If you know that its refresh is fixed, set fixed_refresh = true under [display]."
_ATTEMPTS = 4
_WARM_UP_FLIPS = 5
_MEASURE_FLIPS = 100
_PROBE_FLIPS = 14
_LONGEST_S = 2.0
# Extra work for each frame, in periods. Whatever the work, a fixed refresh takes whole periods.
# With no vsync the light work already shows. A variable refresh absorbs that, but not the heavy
# work, of which there are two amounts because drawing could round one up to a whole period.
_LIGHT_WORK = 0.3
_HEAVY_WORK = (1.3, 1.6)
_WHOLE_WITHIN = 0.12
# How strongly stamps must keep to the refresh's grid, from 0 (at random) to 1 (exactly on it).
# Uneven flips with no vsync can take whole periods on average, but they keep to no grid.
_LEAST_ON_GRID = 0.45
# How far from the median interval the period is looked for.
_SEARCH = 0.1
# The share of the stamps, the earliest, that the grid is fitted to.
_PUNCTUAL = 0.6


class Refresh(NamedTuple):
    """What a run of flips says of a screen."""

    hz: float
    vsync: bool
    """Flips wait for a fixed refresh."""
    dropped_share: float
    jitter_s: float
    variable: bool = False
    """Flips wait, but the screen waits for late ones too."""


def fault_of(refresh: Refresh | None) -> str:
    """What a screen has in place of a fixed refresh."""
    return "a variable refresh" if refresh and refresh.variable else "no vsync"


def untimed(refresh: Refresh | None) -> InputError:
    """The refusal of such a screen."""
    return InputError(
        f"This screen has {fault_of(refresh)}, so its flicker cannot be timed. {VSYNC_FIX} Then "
        "check with `photic doctor`. Until then, only simulated sources can be used."
        + f" {VARIABLE_FIX}"
        * bool(refresh and refresh.variable)
    )


def measure_refresh(
    flip: Callable[[float], None], clock: Callable[[], float], known_fixed: bool = False
) -> Refresh:
    """Time a screen, and again if it seems unfit. `flip(work_s)` pauses for `work_s` and flips.

    A screen that is `known_fixed` is not tried for a variable refresh, but must still have vsync.
    """

    def timed(count: int, work_s: float) -> Floats:
        times_s: list[float] = []
        while len(times_s) < 3 or (len(times_s) < count and times_s[-1] - times_s[0] < _LONGEST_S):
            flip(work_s)
            times_s.append(clock())
        return np.array([time_s - times_s[0] for time_s in times_s])

    def takes_whole_periods(work: float, period_s: float) -> bool:
        probes.append(timed(_PROBE_FLIPS, work * period_s) / period_s)
        periods = np.diff(probes[-1])
        # A late stamp lengthens one interval and shortens the next, which cancel in this mean.
        offset = np.angle(np.exp(2j * np.pi * periods).mean()) / (2 * np.pi)
        return bool(abs(offset) < _WHOLE_WITHIN)

    for _ in range(_ATTEMPTS):
        timed(_WARM_UP_FLIPS, 0.0)
        times_s = timed(_MEASURE_FLIPS, 0.0)
        period_s, late_s = _grid(times_s)
        probes: list[Floats] = []
        waits = _on_grid([times_s / period_s]) and takes_whole_periods(_LIGHT_WORK, period_s)
        heavy = () if known_fixed else _HEAVY_WORK
        fixed = waits and all(takes_whole_periods(work, period_s) for work in heavy)
        fixed = fixed and _on_grid(probes)
        if fixed:
            break
    n_refreshes = max(1, round(np.ptp(times_s - late_s) / period_s))
    return Refresh(
        hz=1 / period_s,
        vsync=fixed,
        dropped_share=max(0.0, 1 - (len(times_s) - 1) / n_refreshes),
        jitter_s=float(late_s.std()),
        variable=waits and not fixed and not known_fixed,
    )


def _on_grid(runs: list[Floats]) -> bool:
    """Whether runs of stamps, counted in periods, keep one phase: by the mean resultant length."""
    lengths = [abs(np.exp(2j * np.pi * periods).mean()) for periods in runs]
    return bool(np.mean(lengths) > _LEAST_ON_GRID)


def _grid(times_s: Floats) -> tuple[float, Floats]:
    """The period of the grid that the stamps lie on or just after, and how late each one is.

    No interval is counted in refreshes, so neither a dropped frame nor a late stamp shifts the
    stamps after it.
    """
    usual_s = max(float(np.median(np.diff(times_s))), 1e-6)
    n_tried = min(2 * math.ceil(8 * _SEARCH * np.ptp(times_s) / usual_s) + 1, 2001)
    periods_s = usual_s * np.linspace(1 - _SEARCH, 1 + _SEARCH, n_tried)
    alignments = np.exp(2j * np.pi * times_s / periods_s[:, None]).mean(axis=1)
    best = np.abs(alignments).argmax()
    period_s, onset_s = periods_s[best], periods_s[best] * np.angle(alignments[best]) / (2 * np.pi)
    for _ in range(4):
        # Stamps are late but never early, so most of a period counts towards the refresh before.
        refreshes = np.floor((times_s - onset_s) / period_s + 0.25)
        late_s = times_s - onset_s - period_s * refreshes
        off_s = np.abs(late_s - np.quantile(late_s, _PUNCTUAL / 2))
        punctual = off_s <= np.quantile(off_s, _PUNCTUAL)
        if np.ptp(refreshes[punctual]):
            period_s, onset_s = np.polyfit(refreshes[punctual], times_s[punctual], 1)
    return float(period_s), late_s


class Pacer:
    """Stands in for vsync."""

    def __init__(self, refresh_hz: float, clock: Callable[[], float]) -> None:
        self._refresh_hz, self._clock = refresh_hz, clock
        self._slot = 0

    def wait(self) -> None:
        """Sleep until the next refresh. One that is only a little overdue still counts."""
        self._slot = max(self._slot + 1, math.ceil(self._clock() * self._refresh_hz - 0.3))
        time.sleep(max(0.0, self._slot / self._refresh_hz - self._clock()))
