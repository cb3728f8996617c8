"""Finding a display's refresh rate before a run is planned, and fitting stimuli to it."""

from collections.abc import Callable, Mapping
from contextlib import closing

from photic.app.engine.config import DisplaySettings, RunConfig
from photic.app.processes.child import Child
from photic.app.processes.ports import refuse_unusable_ports
from photic.app.processes.supervisor import Supervisor
from photic.app.processes.terminal import Terminal
from photic.core.errors import InputError
from photic.hardware.lsl import now_s
from photic.stimuli.fitting import Fitting, fit_all
from photic.stimuli.screen.host import has_screen, is_virtual_screen
from photic.stimuli.screen.refresh import (
    PACED_HZ,
    THROTTLED_FIX,
    THROTTLED_HZ,
    Refresh,
    measure_refresh,
    untimed,
)
from photic.stimuli.stimulus import Stimulus

_PROBE_S = 90.0


def fit_to_display(
    config: RunConfig, stimuli: Mapping[str, Stimulus], headless: bool, say: Callable[[str], None]
) -> tuple[dict[str, Stimulus], tuple[Fitting, ...]]:
    """Named stimuli as they will be shown, and what `fit` changed. Hand that to the `Plan`."""
    if not config.fit or (refresh_hz := display_rate_hz(config, headless)) is None:
        return dict(stimuli), ()
    shown, fitted = fit_all(stimuli, refresh_hz)
    for fitting in fitted:
        say(fitting.sentence)
    return shown, fitted


def display_rate_hz(config: RunConfig, headless: bool, drives: bool = False) -> float | None:
    """The rate that a run's display will have. None if it suits itself to the stimulus."""
    settings = config.display
    if settings.kind == "led":
        return None
    if settings.kind == "screen" and settings.remote and config.fit and not settings.refresh_hz:
        raise InputError("--fit cannot measure another computer's screen. Add --refresh HZ.")
    if headless or settings.kind != "screen" or settings.remote or not has_screen():
        return settings.refresh_hz
    if is_virtual_screen():
        return settings.refresh_hz or PACED_HZ
    refuse_unusable_ports(config, drives)
    refresh = probe_screen(settings)
    if not refresh.vsync:
        if not config.is_simulated:
            raise untimed(refresh)
        return settings.refresh_hz or PACED_HZ
    if refresh.hz < THROTTLED_HZ:
        raise InputError(f"The window refreshes at only {refresh.hz:.3g} Hz. {THROTTLED_FIX}")
    return refresh.hz


def probe_screen(settings: DisplaySettings) -> Refresh:
    """Time the screen in a process of its own, since a bad driver can hang a flip."""
    with Supervisor(Terminal()) as supervisor:
        supervisor.start("screen", f"{__name__}:probe", settings)
        refresh: Refresh = supervisor.wait_for("refresh", _PROBE_S)
    return refresh


def probe(child: Child, settings: DisplaySettings) -> None:
    """The process that flips a blank window."""
    from photic.stimuli.screen.renderer import Renderer

    with closing(Renderer([], settings.size, settings.screen)) as renderer:
        child.report("refresh", measure_refresh(renderer.timed_flip, now_s, settings.fixed_refresh))
