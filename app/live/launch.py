"""Running a plan: as real processes, or on virtual time."""

import sys

from photic.app.live.supervisor import Supervisor
from photic.app.live.terminal import Terminal
from photic.app.loop import Result
from photic.app.plan import Plan
from photic.hardware.devices.port import SIMULATED
from photic.hardware.lsl import lsl
from photic.hardware.sources.settings import SourceSettings
from photic.stimuli.errors import InputError, RunError
from photic.stimuli.hazard import worst_hazard
from photic.stimuli.screen.host import has_screen

_PROCESSES = "photic.app.live"
# Time for another process to load its libraries on a busy computer.
_OWN_STREAM_S = 120.0
_LED_HAZARD_HZ = 600.0


def own_stream(plan: Plan) -> SourceSettings:
    """The settings that open the run's own simulated or replayed EEG."""
    return SourceSettings(
        source_id=plan.stream("eeg"), channels=plan.config.source.channels, timeout_s=_OWN_STREAM_S
    )


def run_live(plan: Plan) -> Result:
    """Start the run's processes, and return the task's result."""
    config = plan.config
    if config.display.kind == "screen" and not has_screen():
        raise InputError(
            "There is no screen to open a window on (DISPLAY is not set). Run this on the "
            "desktop, or use the LED driver (--display led:PORT)."
        )
    if config.display.kind == "led" and config.display.port != SIMULATED:
        _acknowledge_in_terminal(plan)
    lsl()
    with Terminal() as terminal, Supervisor(terminal) as supervisor:
        supervisor.start("stimulus", f"{_PROCESSES}.stimulus_process:main", plan)
        source = config.source
        if config.simulates_participant:
            supervisor.start("participant", f"{_PROCESSES}.participant_process:main", plan)
            source = own_stream(plan)
        supervisor.start("decoder", f"{_PROCESSES}.decoder_process:main", plan, source)
        return finished(supervisor.wait_for("result"))


def _acknowledge_in_terminal(plan: Plan) -> None:
    """LEDs may run with no window, so their hazard is acknowledged here."""
    warning = worst_hazard(plan.stimuli, _LED_HAZARD_HZ).warning()
    # The figures assume targets on a screen, since Photic cannot know the LEDs' size.
    print("Flash hazard, if the LEDs are as large as screen targets:", *warning, file=sys.stderr)
    if plan.config.display.accept_flash_hazard:
        return
    if sys.stdin.isatty():
        print("Type yes to start: ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() in ("y", "yes"):
            return
    raise InputError(
        "The flash hazard was not acknowledged, so nothing flickered. Answer yes, or give "
        "--accept-flash-hazard."
    )


def finished(result: Result | None) -> Result:
    """A task's result. There is none if the operator ended it too early."""
    if result is None:
        raise RunError("The run was ended before it had a result.")
    return result


def launch(plan: Plan, headless: bool) -> Result:
    """Run live, or with `headless` on virtual time."""
    if not headless:
        return run_live(plan)
    if not plan.config.simulates_participant:
        raise InputError(
            "--headless runs on virtual time, which only the simulated participant can follow. "
            "Add --source simulated, or use --display simulated to run live with no flicker."
        )
    if plan.config.display.kind == "led" and plan.config.display.port != SIMULATED:
        raise InputError(
            "A real LED driver cannot follow virtual time. Use --display led:simulated."
        )
    from photic.app.simulation import run_virtual

    return finished(run_virtual(plan, Terminal().say))
