"""All of the checks, in order. A failure never hides the checks that do not depend on it."""

from collections.abc import Iterator
from functools import partial

from photic.app.engine.config import DisplaySettings, RunConfig
from photic.app.engine.lags import store_lag
from photic.app.engine.plan import Plan
from photic.app.operator.doctor.check import Check, failed
from photic.app.operator.doctor.installation import check_installation
from photic.app.operator.doctor.ports import check_ports
from photic.app.operator.doctor.rehearsal import rehearse
from photic.app.operator.doctor.screen import check_screen, judge_gamma
from photic.app.processes.launch import run_live
from photic.core.errors import PhoticError
from photic.hardware.lsl import use_peers
from photic.hardware.sources.none import NO_EEG
from photic.stimuli.fitting import fit_all
from photic.stimuli.loading import load_stimulus
from photic.stimuli.screen.host import is_virtual_screen
from photic.stimuli.screen.refresh import THROTTLED_HZ
from photic.stimuli.stimulus import Ssvep, Stimulus

# With no stimulus named, only the patch flickers fast.
_GENTLE = Ssvep(frequencies=(1.0,))
_NO_LIGHT = DisplaySettings(kind="simulated", window=False, lag_s=0.0)


def examine(config: RunConfig, listen_s: float, flicker: bool) -> Iterator[Check]:
    """Check the rig of a run, yielding each finding as it is made."""
    display = config.display
    stimuli = (load_stimulus(config.stimulus) if config.stimulus else _GENTLE,)
    use_peers(config.peers)
    installation = check_installation(config.peers)
    yield from installation
    if any(check.state == "fail" for check in installation):
        return
    ports = check_ports(config)
    yield from ports
    light = [check for check in ports if check.name == "LED driver"]
    refresh_hz = None if display.kind == "led" else display.refresh_hz
    if display.kind == "screen" and not display.remote:
        light, refresh_hz = check_screen(display, stimuli, config.fit)
        yield from light
    if config.fit and config.stimulus and refresh_hz and refresh_hz >= THROTTLED_HZ:
        shown, fitted = fit_all({config.stimulus: stimuli[0]}, refresh_hz)
        stimuli = (shown[config.stimulus],)
        yield from (Check("Stimulus", "ok", fitting.sentence) for fitting in fitted)
    faults = {check.name for check in light if check.state == "fail"}
    # A window that paces itself will do for a simulated source, as in any run.
    faults -= {"Vsync"} if config.is_simulated and is_virtual_screen() else set()
    if config.source.kind == NO_EEG:
        yield Check("Amplifier and timing", "skip", "Another program records the EEG.")
        return
    flickers = flicker and not faults
    yield from _rehearse(config, stimuli, listen_s, flickers)
    if not flickers:
        why = "The display failed above." if flicker else "Nothing flickered."
        yield Check("Dropped frames and lag", "skip", why)


def _rehearse(
    config: RunConfig, stimuli: tuple[Stimulus, ...], listen_s: float, flickers: bool
) -> Iterator[Check]:
    rehearsed = RunConfig(
        source=config.source,
        display=config.display if flickers else _NO_LIGHT,
        simulation=config.simulation,
        peers=config.peers,
        seed=config.seed,
    )
    simulated_sensor = config.simulates_participant and config.simulation.photodiode
    has_sensor = bool(config.source.photodiode_stream) or simulated_sensor
    task = partial(rehearse, listen_s, flickers, has_sensor)
    try:
        result = run_live(Plan(rehearsed, stimuli if flickers else (_GENTLE,), task, records=False))
        yield from result["checks"]
        if "lag" in result:
            gamma = None
            if config.display.kind == "screen" and not config.simulates_participant:
                check, gamma = judge_gamma(result["greys"])
                yield check
            lag_s, refresh_hz = result["lag"]
            path = store_lag(config, lag_s, refresh_hz, gamma)
            yield Check("Stored lag", "ok", f"Runs of this rig with no sensor will use {path}.")
    except PhoticError as error:
        yield failed("Live check", error)
