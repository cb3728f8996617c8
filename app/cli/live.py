"""The options shared by the commands that run live."""

from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[
    Path | None, typer.Argument(metavar="[RUN.toml]", help="A run file. Options override it.")
]
Source = Annotated[
    str | None,
    typer.Option(
        "--source",
        metavar="KIND[:NAME]",
        help="lsl (the default), lsl:NAME, gusbamp, mindo, brainflow:BOARD or simulated.",
    ),
]
SerialPort = Annotated[
    str | None, typer.Option("--serial-port", metavar="PORT", help="A BrainFlow board's port.")
]
Display = Annotated[
    str | None,
    typer.Option("--display", metavar="KIND", help="screen (the default), led:PORT or simulated."),
]
Size = Annotated[
    str | None, typer.Option("--size", metavar="WxH", help="A window of this size, in pixels.")
]
Outputs = Annotated[
    list[str] | None,
    typer.Option("--output", metavar="KIND:PORT", help="Send decisions to lines:PORT or led:PORT."),
]
Headless = Annotated[bool, typer.Option("--headless", help="Run on virtual time, with no window.")]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="For cue order and simulation.")]
