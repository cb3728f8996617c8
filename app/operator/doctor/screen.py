"""Checks of the screen's refresh and gamma. Nothing flickers here."""

from collections.abc import Sequence

import numpy as np

from photic.app.engine.config import DisplaySettings
from photic.app.operator.doctor.check import Check, failed
from photic.app.processes.fitting import probe_screen
from photic.core.errors import InputError, PhoticError
from photic.stimuli.feasibility import check_display
from photic.stimuli.patch import PATCH_LEVELS
from photic.stimuli.screen.host import has_screen, is_virtual_screen
from photic.stimuli.screen.refresh import (
    PACED_HZ,
    THROTTLED_FIX,
    THROTTLED_HZ,
    VARIABLE_FIX,
    VSYNC_FIX,
    Refresh,
)
from photic.stimuli.stimulus import Stimulus

_RATE_TOLERANCE = 0.03
_MOST_JITTER_S = 0.002
_MOST_GREY_ERROR = 0.04
_SCREEN_GAMMAS = 1.7, 2.8


def check_screen(
    settings: DisplaySettings, stimuli: Sequence[Stimulus], fit: bool = False
) -> tuple[list[Check], float | None]:
    """The findings, and the rate that a run's window would have."""
    if not has_screen():
        fix = "Run this on the desktop, or use the LED driver (--display led:PORT)."
        return [Check("Screen", "fail", "There is none: DISPLAY is not set.", fix)], None
    try:
        refresh = probe_screen(settings)
    except PhoticError as error:
        check = failed("Screen", error)
        return [check._replace(fix=f"{check.fix} If the window hung: {VSYNC_FIX}".strip())], None
    if is_virtual_screen():
        refresh = refresh._replace(vsync=False, variable=False)
    refresh_hz = refresh.hz if refresh.vsync else settings.refresh_hz or PACED_HZ
    return judge_screen(refresh, settings.refresh_hz, () if fit else stimuli), refresh_hz


def judge_gamma(greys: Sequence[float]) -> tuple[Check, float | None]:
    """The screen's gamma, if the photodiode's readings of the patch's greys follow a power law."""
    gammas = np.arange(50, 401) / 100
    errors = np.array(PATCH_LEVELS) ** gammas[:, None] - greys
    gamma = float(gammas[best := (errors**2).sum(axis=1).argmin()])
    if np.abs(errors[best]).max() > _MOST_GREY_ERROR:
        found = "The sensor's readings follow no screen's curve, as with an on/off sensor."
        return Check("Gamma", "skip", found, "To measure it, use a sensor of brightness."), None
    if not _SCREEN_GAMMAS[0] <= gamma <= _SCREEN_GAMMAS[1]:
        fix = (
            "Check that the sensor does not saturate, and that dynamic contrast is off. If the "
            f"screen is really so, put gamma = {gamma:g} under [display]."
        )
        return Check("Gamma", "warn", f"{gamma:g} is unusual, so it is not stored.", fix), None
    return Check("Gamma", "ok", f"{gamma:g}. Runs on this screen will correct for it."), gamma


def judge_screen(
    refresh: Refresh, expected_hz: float | None, stimuli: Sequence[Stimulus]
) -> list[Check]:
    """What a measurement says of the refresh rate and of vsync."""
    rate = f"{refresh.hz:.2f} Hz"
    if refresh.variable:
        found = f"The refresh is variable, up to {refresh.hz:.0f} Hz: a late frame shifts the rest."
        return [Check("Vsync", "fail", found, f"{VSYNC_FIX} {VARIABLE_FIX}")]
    if not refresh.vsync:
        found = f"Flips do not wait for the screen: they ran at {refresh.hz:.0f} Hz."
        return [Check("Vsync", "fail", found, VSYNC_FIX)]
    if refresh.hz < THROTTLED_HZ:
        return [Check("Refresh rate", "fail", f"Only {rate}.", THROTTLED_FIX)]
    jitter = f"On, with {1e3 * refresh.jitter_s:.2f} ms of jitter in the flips."
    vsync = Check("Vsync", "ok", jitter)
    if refresh.jitter_s > _MOST_JITTER_S:
        vsync = Check("Vsync", "warn", jitter, "Close other programs, and turn off power saving.")
    if expected_hz and abs(refresh.hz / expected_hz - 1) > _RATE_TOLERANCE:
        fix = "Set the rate in the system's display settings, and check that the cable carries it."
        if abs(2 * refresh.hz / expected_hz - 1) < _RATE_TOLERANCE:
            fix += " Half rate also comes from a compositor, or from mirrored screens."
        return [Check("Refresh rate", "fail", f"{rate}, not {expected_hz:g} Hz.", fix), vsync]
    try:
        for stimulus in stimuli:
            check_display(stimulus, refresh.hz)
    except InputError as error:
        return [failed("Refresh rate", error), vsync]
    return [Check("Refresh rate", "ok", f"{rate}."), vsync]
