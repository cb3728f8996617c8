"""`photic attach`: give a run the EEG that the amplifier's own program recorded."""

from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import Json, emit, say
from photic.app.cli.reading import ReadOptions, reads_recordings


@reads_recordings
def attach(
    file: Annotated[Path, typer.Argument(help="The amplifier's recording, with the triggers.")],
    study: Annotated[Path, typer.Argument(help="The study's folder, or a part of it.")],
    reading: ReadOptions,
    as_json: Json = False,
) -> None:
    """Add an amplifier's own recording to a study.

    The run must have been made with --source none, and triggers.
    """
    from photic.app.analysis.attaching import attach as attach_file

    matches, remarks = attach_file(file, study, reading)
    say(*remarks)
    runs = [
        {"recording": match.run.path}
        | {key: value for key, value in match._asdict().items() if key != "run"}
        for match in matches
    ]
    lines = [*map(str, matches), f"For figures and statistics: photic report {study}"]
    emit({"runs": runs, "remarks": remarks}, as_json, lines)
