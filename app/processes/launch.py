"""Running a plan: as real processes, or on virtual time."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from photic.app.engine.config import RunConfig
from photic.app.engine.gamma import settled_gamma
from photic.app.engine.loop import Result
from photic.app.engine.plan import Plan, follow_cue, no_task
from photic.app.processes.awake import kept_awake
from photic.app.processes.ports import refuse_unusable_ports
from photic.app.processes.remote import offered, take_offer
from photic.app.processes.supervisor import Supervisor
from photic.app.processes.terminal import TaskKey, Terminal, operator_terminal
from photic.core.errors import InputError, RunError
from photic.hardware.devices.led_program import compile_program
from photic.hardware.devices.port import SIMULATED
from photic.hardware.lsl import lsl, use_peers
from photic.hardware.sources.settings import SourceSettings
from photic.stimuli.hazard import worst_hazard
from photic.stimuli.screen.host import has_screen

_PROCESSES = "photic.app.processes"
# Time for another process to load its libraries on a busy computer.
_OWN_STREAM_S = 120.0
_LED_HAZARD_HZ = 600.0


def own_stream(plan: Plan) -> SourceSettings:
    """The settings that open the run's own simulated or replayed EEG."""
    return SourceSettings(
        source_id=plan.stream("eeg"), channels=plan.config.source.channels, timeout_s=_OWN_STREAM_S
    )


def run_live(plan: Plan, keys: Sequence[TaskKey] = ()) -> Result:
    """Start the run's processes, and return the task's result."""
    config = plan.config
    if plan.records and not config.simulates_participant:
        config = config.recorded()
        plan = replace(plan, config=config)
    if config.console and not has_screen():
        raise InputError("There is no screen for the console (DISPLAY is not set). Drop --console.")
    drives = config.drives and not plan.recorded_as.task
    refuse_unusable_ports(config, drives)
    terminal = operator_terminal(keys, _key_hint(plan, drives))
    plan = replace(plan, config=(config := settled_gamma(config)))
    terminal.hears_typing = config.types_keys
    if not config.display.remote:
        _check_light(plan, terminal)
    elif not config.peers:
        raise InputError("A remote display needs its computer's address: --peer 192.168.1.20.")
    if config.simulates_participant and config.simulation.recording:
        from photic.app.processes.virtual import introduce_participant

        introduce_participant(plan, terminal.say)
    if config.simulates_participant and config.source.name:
        from photic.hardware.simulation.amplifiers import wired

        source = wired(config.source, config.simulation, plan.stream("eeg"))
        source = source.model_copy(update={"timeout_s": _OWN_STREAM_S})
        plan = replace(plan, config=config.model_copy(update={"source": source}))
    else:
        source = own_stream(plan) if config.simulates_participant else config.source
    use_peers(config.peers)
    lsl()
    with terminal, kept_awake(), ExitStack() as offer, Supervisor(terminal) as supervisor:
        if config.display.remote:
            offer.enter_context(offered(plan))
            terminal.say(f"Run {plan.run_id[:6]} waits for `photic display` on the other computer.")
        else:
            shown = replace(plan, task=no_task, gaze_policy=follow_cue)
            supervisor.start("stimulus", f"{_PROCESSES}.stimulus_process:main", shown)
        if config.simulates_participant:
            watched = replace(plan, task=no_task)
            supervisor.start("participant", f"{_PROCESSES}.participant_process:main", watched)
        supervisor.start("decoder", f"{_PROCESSES}.decoder_process:main", plan, source)
        if config.console:
            arguments = plan.run_id, drives, config.display.screen
            entry = "photic.app.operator.console.process:main"
            supervisor.start("console", entry, *arguments, essential=False)
        terminal.announce(plan.run_id, drives)
        if drives:
            terminal.watch_focus()
        return finished(supervisor.wait_for("result"))


def _key_hint(plan: Plan, drives: bool) -> str:
    if drives:
        return "a arms the chair, space stops it"
    if plan.config.types_keys:
        return "Enter answers a call, Ctrl-C ends"
    if "experiment" in plan.recorded_as.configuration:
        return "Enter goes on, p pauses or resumes"
    return "p pauses or resumes" if plan.records else ""


def run_display(config: RunConfig, run: str, timeout_s: float) -> None:
    """Be the stimulus process of a run on another computer, until that run ends."""
    use_peers(config.peers)
    terminal = Terminal(hint="space stops, p pauses")
    plan = take_offer(config, run, timeout_s, terminal.say)
    plan = replace(plan, config=settled_gamma(plan.config))
    _check_light(plan, terminal)
    with terminal, kept_awake(), Supervisor(terminal, orders_to="link") as supervisor:
        terminal.watch_focus()
        supervisor.start("stimulus", f"{_PROCESSES}.stimulus_process:main", plan)
        supervisor.start("link", f"{_PROCESSES}.remote:watch_run", plan)
        supervisor.wait_for("result")


def _check_light(plan: Plan, terminal: Terminal) -> None:
    config = plan.config
    if config.display.kind == "screen" and not has_screen():
        raise InputError(
            "There is no screen to open a window on (DISPLAY is not set). Run this on the "
            "desktop, or use the LED driver (--display led:PORT)."
        )
    if config.display.kind != "led":
        return
    for stimulus in plan.stimuli:
        compile_program(stimulus)
    if any(stimulus.look.contrast < 1 for stimulus in plan.stimuli):
        terminal.say("LEDs are either on or off, so they flicker at full contrast.")
    if config.display.port == SIMULATED:
        return
    full = [s.model_copy(update={"look": s.look.at_full_contrast()}) for s in plan.stimuli]
    # LEDs may run with no window, so their hazard is acknowledged here.
    warning = worst_hazard(full, _LED_HAZARD_HZ).warning()
    # The figures assume targets on a screen, since Photic cannot know the LEDs' size.
    terminal.say(" ".join(["Flash hazard, if the LEDs are as large as screen targets:", *warning]))
    if config.display.accept_flash_hazard or terminal.confirms():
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
    if plan.config.source.name or plan.config.display.remote:
        raise InputError("An amplifier's twin and a remote display run live. Drop --headless.")
    if plan.config.console:
        raise InputError("The console cannot follow virtual time. Drop --headless or --console.")
    from photic.app.processes.virtual import run_virtual

    with Terminal(reads_keys=False) as terminal:
        return finished(run_virtual(plan, terminal.say, status=terminal.status))
