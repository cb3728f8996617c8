"""`photic demo`: the whole system, with a simulated participant."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli import live
from photic.app.cli.common import GazeShift, Json, emit, say
from photic.app.cli.options import Option
from photic.core.errors import InputError, unknown

# Each paradigm's preset for spelling, and for driving.
_PRESETS = {
    "ssvep": {"spell": "ssvep-40", "drive": "ssvep-6"},
    "cvep": {"spell": "mseq-63", "drive": "gold-6"},
    "chaotic": {"spell": "chaotic-31", "drive": "chaotic-31"},
    "hfcc": {"spell": "hfcc-27", "drive": "hfcc-6"},
}
_CALIBRATION_S = 34.0
# Someone who watches waits for the first letter.
_WATCHED_CALIBRATION_S = 6.3


@live.takes_flags(
    Option("--stimulus", "stimulus", str, "PRESET|FILE", "The flicker, in place of a paradigm's."),
    live.SEED,
    live.CONSOLE,
    Option("--out", "recording.out", Path, "DIR", "Record the run here."),
    Option(
        "--strength",
        "simulation.strength",
        float,
        None,
        "The size of the response. 1 is as hard as real recordings.",
    ),
    Option(
        "--recording",
        "simulation.recording",
        Path,
        "FILE",
        "Make the participant from this real calibration.",
    ),
    Option(
        "--recorded-stimulus",
        "simulation.stimulus",
        str,
        "PRESET|FILE",
        "What that recording showed.",
    ),
    live.DECODER,
    *live.PREPROCESSING,
    live.FIT,
    live.REFRESH,
    live.SIZE,
    live.HAZARD,
)
def demo(
    *,
    paradigm: Annotated[
        str | None,
        typer.Option(metavar="|".join(_PRESETS), help="The kind of flicker. Default: cvep."),
    ] = None,
    task: Annotated[str, typer.Option(metavar="spell|drive", help="What to do.")] = "spell",
    text: Annotated[str, typer.Option(metavar="T", help="What to spell.")] = "HELLO",
    headless: live.Headless = False,
    eyes_closed: Annotated[
        bool, typer.Option("--eyes-closed", help="The control: no response after calibration.")
    ] = False,
    flags: live.Flags,
    gaze_shift: GazeShift = 1.0,
    as_json: Json = False,
) -> None:
    """Watch a simulated participant spell or drive.

    It needs no hardware, and calibrates first.
    """
    from photic.app.engine.config import load_config
    from photic.app.processes.launch import launch
    from photic.app.tasks.registry import plan_task, task_kind
    from photic.stimuli.screen.host import has_screen, is_virtual_screen

    kind, task = task_kind(task), task.strip().lower()
    use = "spell" if task == "spell" else "drive"
    paradigm = paradigm and paradigm.strip().lower()
    if paradigm and paradigm not in _PRESETS:
        raise unknown("paradigm", paradigm, _PRESETS)
    if paradigm and flags["stimulus"]:
        raise InputError("A --stimulus has its own paradigm. Leave out --paradigm.")
    if not text.strip():
        raise InputError("--text is empty. Give something to spell.")
    if not headless and not has_screen():
        say("There is no display, so the demo runs headless, on virtual time.")
        headless = True
    # Forty frequencies cannot be learned from so few trials.
    is_watched = task == "spell" and not (headless or paradigm == "ssvep" or flags["stimulus"])
    # Software rendering keeps up with 60 Hz only in a small window.
    usual_size = (640, 360) if is_virtual_screen() else (1280, 720)
    flags |= {
        "stimulus": _PRESETS[paradigm][use] if paradigm else flags["stimulus"],
        "task": task,
        "source": "simulated",
        "display.size": flags["display.size"] or usual_size,
        "decoding.calibration_s": _WATCHED_CALIBRATION_S if is_watched else _CALIBRATION_S,
        "decoding.gaze_shift_s": gaze_shift,
        "spell.text": text,
        "spell.pace": "trials",
    }
    defaults = [_PRESETS["cvep"][task]] if task == "spell" else []
    plan = plan_task(load_config(None, flags), eyes_closed, headless, say, defaults)
    say(f"Demo: {plan.config.stimulus}, with a simulated participant.")
    if is_watched:
        say("Calibration is cut to three trials, so that spelling starts soon.")
    result = launch(replace(plan, may_simulate_display=True), headless)
    result |= {"paradigm": paradigm or plan.stimuli[0].paradigm, "simulated": True}
    result |= {"stimulus": plan.config.stimulus, "fitted": plan.changes}
    emit(result, as_json, kind.summary(result))
