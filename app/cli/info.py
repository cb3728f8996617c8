"""`photic info`: what a recording holds."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import Json, emit
from photic.app.cli.reading import ReadOptions, reads_recordings


@reads_recordings
def info(
    file: Annotated[Path, typer.Argument(help="A recording, or a BIDS folder.")],
    reading: ReadOptions,
    as_json: Json = False,
) -> None:
    """Show a recording's rate, channels, length and events."""
    from photic.hardware.files.reading import read_recording

    recording = read_recording(file, reading)
    montage = recording.montage
    result = {
        "sfreq": montage.sfreq,
        "channels": montage.channels,
        "n_samples": recording.data.shape[1],
        "events": Counter(event.name for event in recording.events),
    }
    emit(result, as_json, [f"{key}: {value}" for key, value in result.items()])
