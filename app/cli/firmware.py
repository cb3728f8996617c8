"""`photic firmware`."""

from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import Json, emit


def firmware(
    folder: Annotated[Path, typer.Argument(help="Where to write.")] = Path("photic-firmware"),
    as_json: Json = False,
) -> None:
    """Write the Arduino sketches for LEDs and a wheelchair."""
    from photic.hardware.firmware import write_sketches

    sketches = write_sketches(folder)
    advice = "Open one in the Arduino IDE, choose the board (Uno or Nano) and press Upload."
    emit({"sketches": sketches}, as_json, [*map(str, sketches), advice])
