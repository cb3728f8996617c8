"""The options shared by the commands that run live. Each overrides a key of the run file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from photic.app.cli.options import Decorator, Option, gathered
from photic.core.errors import InputError
from photic.hardware.files.options import OPTIONS

ConfigFile = Annotated[
    Path | None, typer.Argument(metavar="RUN.toml", help="A run file. Options override it.")
]
Headless = Annotated[bool, typer.Option("--headless", help="Run on virtual time, with no window.")]
Flags = dict[str, Any]

_SOURCES = "lsl (the default), lsl:NAME, gusbamp, mindo, brainflow:BOARD, simulated[:TWIN] or none."
SIZE = Option("--size", "display.size", str, "WxH", "A window of this size, in pixels.")
HAZARD = Option(
    "--accept-flash-hazard",
    "display.accept_flash_hazard",
    bool,
    None,
    "Acknowledge the flash hazard in advance.",
)
DISPLAY = (
    Option("--display", "display.kind", str, "KIND", "screen, led:PORT, simulated or remote."),
    SIZE,
    HAZARD,
    Option(
        "--trigger",
        "triggers",
        list[str],
        "KIND[:PORT]",
        "At each onset: serial:PORT, parallel:PORT or lsl.",
    ),
)
FIT = Option("--fit", "fit", bool, None, "Take the nearest stimulus that the display can show.")
REFRESH = Option(
    "--refresh", "display.refresh_hz", float, "HZ", "The rate of a simulated or remote display."
)
RIG = (
    Option("--source", "source.kind", str, "KIND[:NAME]", _SOURCES),
    Option("--serial-port", "source.serial_port", str, "PORT", "A BrainFlow board's port."),
    *DISPLAY,
    FIT,
    REFRESH,
)
PREPROCESSING = tuple(
    Option(f"--{key}", f"preprocessing.{key}", typed.kind, typed.metavar, typed.help)
    for key in ("mains", "band", "reference", "reject")
    for typed in [OPTIONS[key]]
)
"""For a command that does not have them among its reading options."""
SEED = Option("--seed", "seed", int, None, "For cue order and simulation.", least=0)
RECORDING = (
    Option("--out", "recording.out", Path, "DIR", "The BIDS folder. Default: recordings."),
    Option("--participant", "recording.participant", str, "CODE", "Such as P01. Never a name."),
    Option("--session", "recording.session", str, "LABEL", "Which visit this is."),
    SEED,
)
PEERS = Option("--peer", "peers", list[str], "ADDRESS", "Another computer that LSL may reach.")
OUTPUTS = Option(
    "--output", "outputs", list[str], "KIND[:PORT]", "lsl, lsl-onsets, lines:PORT or led:PORT."
)
DECODER = Option("--decoder", "decoding.decoder", str, "NAME", "Default: the stimulus's best.")
CONSOLE = Option("--console", "console", bool, None, "Open the operator's console.")


def takes_flags(*options: Option) -> Decorator:
    """Replace a command's `flags` parameter by options, which fill it as `load_config` takes it."""
    return gathered("flags", options, _flags)


def _flags(**flags: Any) -> Flags:
    if (text := flags.get(SIZE.key)) is not None:
        flags[SIZE.key] = parse_size(text)
    return flags


def parse_size(text: str) -> tuple[int, int]:
    """The width and height in `--size`."""
    width, _, height = text.lower().partition("x")
    if not (width.strip().isdecimal() and height.strip().isdecimal()):
        raise InputError(f"--size is '{text}'. Give width and height, as in 1280x720.")
    return int(width), int(height)
