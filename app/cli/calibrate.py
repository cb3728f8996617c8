"""`photic calibrate`: train a model, say how good it is, and save it."""

from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import DecoderOption, Json, StimulusOption, emit, progress
from photic.app.cli.reading import ReadOptions, reads_recordings


@reads_recordings
def calibrate(
    files: Annotated[list[Path], typer.Argument(help="One person's recordings of cued trials.")],
    stimulus: StimulusOption,
    reading: ReadOptions,
    model: Annotated[
        Path, typer.Option("--model", "--save", metavar="FILE", help="Where to save the model.")
    ] = Path("model.npz"),
    decoder: DecoderOption = None,
    train_window: Annotated[
        float | None, typer.Option(metavar="S", help="Use this much of each trial. Default: all.")
    ] = None,
    calibration: Annotated[
        float | None, typer.Option(metavar="S", help="Use only this much EEG in all.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an old model.")] = False,
    as_json: Json = False,
) -> None:
    """Train a decoder on cued trials, say how good it is, and save it."""
    from photic.app.analysis.calibration import check_destination, describe, train_on_files
    from photic.app.analysis.evaluation import Plan
    from photic.stimuli.loading import load_stimulus

    plan = Plan(decoder=decoder, train_window_s=train_window, calibration_s=calibration)
    check_destination(model, overwrite)
    with progress("Calibrating") as update:
        trained = train_on_files(files, reading, load_stimulus(stimulus), plan, update)
    trained.save(model)
    result, lines = describe(trained, model)
    emit(result, as_json, lines)
