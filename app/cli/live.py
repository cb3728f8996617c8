"""The options shared by the commands that run live. Each overrides a key of the run file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from photic.app.cli.common import DECODER_HELP
from photic.app.cli.options import Decorator, Option, gathered
from photic.core.errors import InputError
from photic.hardware.files.options import OPTIONS

ConfigFile = Annotated[
    Path | None, typer.Argument(metavar="RUN.toml", help="A run file. Options override it.")
]
Headless = Annotated[bool, typer.Option("--headless", help="Run on virtual time, with no window.")]
Flags = dict[str, Any]
CONFIG = Option("--config", "config", Path, "RUN.toml", "Another way to name the run file.")
"""So that every live command takes it, as those must whose argument is something else."""

_SOURCES = (
    "The amplifier: lsl, lsl:NAME, gusbamp, mindo, brainflow:BOARD, simulated[:TWIN] or none. "
    "Default: lsl."
)
SIZE = Option("--size", "display.size", str, "WxH", "A window of this size, in pixels.")
HAZARD = Option(
    "--accept-flash-hazard",
    "display.accept_flash_hazard",
    bool,
    None,
    "Acknowledge the flash hazard in advance.",
)
DISPLAY = (
    Option(
        "--display",
        "display.kind",
        str,
        "KIND",
        "What flickers: screen, led:PORT, simulated or remote.",
    ),
    SIZE,
    HAZARD,
    Option(
        "--trigger",
        "triggers",
        list[str],
        "KIND[:PORT]",
        "Mark each onset on serial:PORT, parallel:PORT or lsl.",
    ),
)
FIT = Option("--fit", "fit", bool, None, "Take the nearest stimulus that the display can show.")
REFRESH = Option(
    "--refresh", "display.refresh_hz", float, "HZ", "The rate of a simulated or remote display."
)
RIG = (
    Option("--source", "source.kind", str, "KIND[:NAME]", _SOURCES),
    Option("--serial-port", "source.serial_port", str, "PORT", "A BrainFlow board's port."),
    Option("--photodiode", "source.photodiode", str, "CHANNEL", "The light sensor's channel."),
    *DISPLAY,
    FIT,
    REFRESH,
)
CHANNELS = Option("--channels", "source.channels", str, "A,B", "Decode only these. Default: all.")
PREPROCESSING = tuple(
    Option(f"--{key}", f"preprocessing.{key}", typed.kind, typed.metavar, typed.help)
    for key in ("mains", "band", "reference", "reject")
    for typed in [OPTIONS[key]]
)
"""For a command that does not have them among its reading options."""
SEED = Option(
    "--seed", "seed", int, None, "Fixes the order of cues, and all that is simulated.", least=0
)
RECORDING = (
    Option("--out", "recording.out", Path, "DIR", "The BIDS folder. Default: recordings."),
    Option(
        "--participant",
        "recording.participant",
        str,
        "CODE",
        "Who takes part, such as P01. Never a name.",
    ),
    Option("--session", "recording.session", str, "LABEL", "Which visit this is."),
    SEED,
)
PEERS = Option("--peer", "peers", list[str], "ADDRESS", "Another computer that LSL may reach.")
OUTPUTS = Option(
    "--output",
    "outputs",
    list[str],
    "KIND[:PORT]",
    "Send decisions to lsl, lsl-onsets, lines:PORT or led:PORT.",
)
DECODER = Option("--decoder", "decoding.decoder", str, "NAME", DECODER_HELP)
CONSOLE = Option("--console", "console", bool, None, "Open the operator's console.")


def takes_flags(*options: Option) -> Decorator:
    """Replace a command's `flags` parameter by options, which fill it as `load_config` takes it."""
    return gathered("flags", options, _flags)


def run_file(argument: Path | None, option: Path | None) -> Path | None:
    """The run file, whether it was given as an argument or with --config."""
    if argument and option and argument != option:
        raise InputError(f"Two run files are named, {argument} and {option}. Give one.")
    return argument or option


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
