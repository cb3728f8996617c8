"""`photic evaluate`: score a decoder on recordings."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from photic.app.cli.common import DecoderOption, GazeShift, Json, StimulusOption, emit, progress
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.stimuli.errors import InputError

if TYPE_CHECKING:
    from photic.app.analysis.evaluation import Plan
    from photic.stimuli.stimulus import Stimulus


def _seconds(name: str, help_text: str) -> Any:
    return typer.Option(name, metavar="S", help=help_text)


@reads_recordings
def evaluate(
    files: Annotated[list[Path], typer.Argument(help="Recordings, each scored by itself.")],
    stimulus: StimulusOption,
    reading: ReadOptions,
    decoder: DecoderOption = None,
    window: Annotated[float | None, _seconds("--window", "Decide this long after onset.")] = None,
    dynamic: Annotated[bool, typer.Option("--dynamic", help="Decide as soon as sure.")] = False,
    accuracy: Annotated[float, typer.Option(help="How sure --dynamic must be.")] = 0.95,
    min_time: Annotated[float, _seconds("--min-time", "The earliest --dynamic decision.")] = 0.3,
    max_time: Annotated[
        float | None, _seconds("--max-time", "The latest. Default: the trial, up to 6.3 s.")
    ] = None,
    folds: Annotated[int, typer.Option(help="Blocks of trials, held out in turn.")] = 5,
    train_window: Annotated[
        float | None, _seconds("--train-window", "Train on this much of each trial. Default: all.")
    ] = None,
    calibration: Annotated[
        float | None, _seconds("--calibration", "Train on only this much EEG in all.")
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use a saved model, and train nothing.")
    ] = None,
    gaze_shift: GazeShift = 1.0,
    as_json: Json = False,
) -> None:
    """Score a decoder on recordings, through the same path as live use."""
    if not math.isfinite(gaze_shift):
        raise InputError(f"--gaze-shift is {gaze_shift}. Give it in seconds.")
    if dynamic == (window is not None):
        raise InputError("Say when to decide: give either --window S or --dynamic.")
    if model and (decoder or calibration or train_window):
        raise InputError(
            "A --model is already trained. Leave out --decoder, --calibration and --train-window."
        )

    from photic.app.analysis.evaluation import Plan
    from photic.decoders.model import Model
    from photic.stimuli.loading import load_stimulus

    plan = Plan(
        window_s=window,
        decoder=decoder,
        folds=folds,
        accuracy=accuracy,
        min_s=min_time,
        max_s=max_time,
        train_window_s=train_window,
        calibration_s=calibration,
        model=Model.load(model) if model else None,
    )
    _score_trials(files, reading, load_stimulus(stimulus), plan, gaze_shift, as_json)


def _score_trials(
    files: list[Path],
    reading: ReadOptions,
    stimulus: "Stimulus",
    plan: "Plan",
    gaze_shift_s: float,
    as_json: bool,
) -> None:
    from photic.app.analysis.evaluation import evaluate_recording, summarise
    from photic.decoders.registry import decoder_name
    from photic.hardware.files.reading import read_recording

    if plan.model is None:
        decoder_name(stimulus, plan.decoder)
    scores, each = [], []
    for file in files:
        recording = read_recording(file, reading)
        with progress(file.name.replace("[", r"\[")) as update:
            try:
                scores.append(evaluate_recording(recording, stimulus, plan, update))
            except InputError as error:
                raise InputError(f"{file}: {error}") from None
        figures = scores[-1].figures(gaze_shift_s)
        each.append({"file": file, "simulated": recording.simulated, **figures})
    result = {
        **summarise(scores, gaze_shift_s),
        "decoder": scores[0].decoder,
        "gaze_shift_s": gaze_shift_s,
        "files": each,
        "targets": [target for score in scores for target in score.targets],
        "decisions": [decision for score in scores for decision in score.decisions],
    }
    rows = [(f"{row['file'].name}{' (simulated)' * row['simulated']}", row) for row in each]
    if len(rows) > 1:
        rows.append(("mean over files", result))
    emit(result, as_json, [*_table(rows), "", *_notes(result, stimulus.n_targets)])


def _table(rows: list[tuple[str, dict[str, Any]]]) -> list[str]:
    width = max(len(name) for name, _ in rows)
    return [f"{'':{width}}  trials  accuracy    time  bit/min"] + [
        f"{name:{width}}  {row['n_trials']:6}  {row['accuracy']:8.1%}  "
        f"{row['mean_time_s']:4.2f} s  {row['itr_bits_per_min']:7.1f}"
        for name, row in rows
    ]


def _notes(result: dict[str, Any], n_targets: int) -> list[str]:
    notes = [
        f"Decoder: {result['decoder']}. Chance is {1 / n_targets:.1%}. "
        f"The ITR includes a gaze shift of {result['gaze_shift_s']:g} s."
    ]
    if result["n_undecided"]:
        notes.append(f"Trials with no selection, counted as wrong: {result['n_undecided']}.")
    if result["n_left_out"]:
        notes.append(f"Trials left out, as the recording cuts them short: {result['n_left_out']}.")
    return notes
