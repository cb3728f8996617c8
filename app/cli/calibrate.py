"""`photic calibrate`: train a model, say how good it is, and save it."""

from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli import live
from photic.app.cli.common import Json, emit, progress, say
from photic.app.cli.options import Option
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.core.errors import InputError


@reads_recordings
@live.takes_flags(
    Option(
        "--stimulus",
        "stimulus",
        str,
        "PRESET|FILE",
        "What flickers. Live, the default is the task's.",
    ),
    live.DECODER,
    *live.RIG,
    *live.RECORDING,
)
def calibrate(
    flags: live.Flags,
    reading: ReadOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="A run file, to calibrate live, or one person's recordings of cued trials."
        ),
    ] = None,
    model: Annotated[
        Path, typer.Option("--model", "--save", metavar="FILE", help="Where to save the model.")
    ] = Path("model.npz"),
    train_window: Annotated[
        float | None, typer.Option(metavar="S", help="Use this much of each trial. Default: all.")
    ] = None,
    calibration: Annotated[
        float | None, typer.Option(metavar="S", help="Use at most this much EEG in all.")
    ] = None,
    pool: Annotated[
        bool, typer.Option("--pool", help="Each file is another person: make a start for new ones.")
    ] = False,
    start: Annotated[
        Path | None, typer.Option("--from", metavar="MODEL", help="Begin from this model.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an old model.")] = False,
    config_file: Annotated[
        Path | None,
        typer.Option("--config", metavar="RUN.toml", help="Another way to name the run file."),
    ] = None,
    headless: live.Headless = False,
    as_json: Json = False,
) -> None:
    """Learn a person's response, and save it as a model.

    It trains on cued trials, live or recorded, and says how good the model is.
    """
    from photic.app.analysis.calibration import check_destination, describe, train_on_files
    from photic.app.analysis.evaluation import Method
    from photic.app.engine.config import load_config
    from photic.app.engine.gamma import as_calibrated
    from photic.app.tasks.calibration import calibrate_live
    from photic.app.tasks.registry import stimulus_to_calibrate
    from photic.decoders.model import Model

    if files and len(files) == 1 and files[0].suffix.lower() == ".toml":
        config_file, files = live.run_file(files[0], config_file), []
    flags["source.channels"] = reading.channels or None
    flags |= {one.key: getattr(reading, one.flag[2:]) for one in live.PREPROCESSING}
    flags["decoding.calibration_s"] = None if files else calibration
    config = load_config(config_file, flags)
    if files and config.stimulus is None:
        raise InputError("Say what flickers, as in --stimulus gold-126.")
    if files and (flags["source.kind"] or flags["display.kind"] or headless):
        raise InputError("Calibrate from files or live, not both. Leave out one of them.")
    if pool and (start or not files):
        raise InputError("--pool takes the recordings of several people, and no --from.")
    if start and config.decoding.decoder:
        raise InputError("--from continues with the default decoder. Leave out --decoder.")
    check_destination(model, overwrite)
    earlier = Model.load(start) if start else None
    if files and config.fit and not config.display.refresh_hz:
        raise InputError("To fit the stimulus as it was for these files, add --refresh HZ.")
    shown, fitted = stimulus_to_calibrate(config, headless or bool(files), say)
    if files:
        decoder = config.decoding.decoder
        method = Method(
            decoder=decoder, train_window_s=train_window, calibration_s=calibration, start=earlier
        )
        with progress("Calibrating") as update:
            trained, remarks = train_on_files(files, reading, shown, method, update, pool)
        say(*remarks)
    else:
        config = as_calibrated(config, earlier, shown, say)
        trained = calibrate_live(config, shown, headless, fitted, earlier)
    trained.save(model)
    result, lines = describe(trained, model)
    emit(result | {"fitted": [fitting.sentence for fitting in fitted]}, as_json, lines)
