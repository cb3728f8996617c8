"""`photic evaluate`: score a decoder on recordings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from photic.app.cli.common import DecoderOption, GazeShift, Json, emit, progress, say
from photic.app.cli.reading import ReadOptions, next_command, reads_recordings
from photic.core.errors import InputError


def _seconds(name: str, help_text: str) -> Any:
    return typer.Option(name, metavar="S", help=help_text)


@reads_recordings
def evaluate(
    files: Annotated[list[Path], typer.Argument(help="Recordings, each scored by itself.")],
    stimulus: Annotated[str, typer.Option(metavar="PRESET|FILE", help="What flickers.")],
    reading: ReadOptions,
    decoder: DecoderOption = None,
    window: Annotated[float | None, _seconds("--window", "Decide this long after onset.")] = None,
    dynamic: Annotated[bool, typer.Option("--dynamic", help="Decide as soon as sure.")] = False,
    self_paced: Annotated[
        bool, typer.Option("--self-paced", help="Slide over the files, blind to their trials.")
    ] = False,
    false_per_min: Annotated[
        float, typer.Option(help="The rate of idle selections that --self-paced aims at.")
    ] = 0.2,
    accuracy: Annotated[float, typer.Option(help="How sure --dynamic must be.")] = 0.95,
    min_time: Annotated[float, _seconds("--min-time", "The earliest --dynamic decision.")] = 0.3,
    max_time: Annotated[
        float | None,
        _seconds("--max-time", "The latest --dynamic decision. Default: the trial, up to 10.5 s."),
    ] = None,
    folds: Annotated[int, typer.Option(help="Blocks of trials, held out in turn.")] = 5,
    train_window: Annotated[
        float | None, _seconds("--train-window", "Train on this much of each trial. Default: all.")
    ] = None,
    calibration: Annotated[
        float | None, _seconds("--calibration", "Train on only this much EEG in all.")
    ] = None,
    no_calibration: Annotated[
        bool, typer.Option("--no-calibration", help="Learn from its own decisions alone.")
    ] = False,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use a saved model, and train nothing.")
    ] = None,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="Learn from each trial once decided, with no label.")
    ] = False,
    start: Annotated[
        Path | None, typer.Option("--from", metavar="MODEL", help="Begin training from this model.")
    ] = None,
    across: Annotated[
        str | None,
        typer.Option(
            metavar="people|sessions", help="Hold out one person, or one session, at a time."
        ),
    ] = None,
    gaze_shift: GazeShift = 1.0,
    as_json: Json = False,
) -> None:
    """Score a decoder on recordings, as if they were live."""
    if calibration == 0:  # As `photic run` spells it.
        calibration, no_calibration = None, True
    if no_calibration:
        if model or decoder or calibration or train_window or self_paced:
            raise InputError(
                "--no-calibration trains itself, trial by trial. Leave out --model, --decoder, "
                "--calibration, --train-window and --self-paced."
            )
        dynamic = dynamic or window is None
    if dynamic + self_paced + (window is not None) != 1:
        raise InputError("Say when to decide: give one of --window S, --dynamic or --self-paced.")
    if model and (decoder or calibration or train_window):
        raise InputError(
            "A --model is already trained. Leave out --decoder, --calibration and --train-window."
        )
    if sum(map(bool, (model, start, across, no_calibration))) > 1:
        raise InputError("Give only one of --model, --from, --across and --no-calibration.")
    if start and decoder:
        raise InputError("--from continues with the default decoder. Leave out --decoder.")
    if self_paced and (adapt or start or across):
        raise InputError("--adapt, --from and --across score trials. Use --window S or --dynamic.")

    from photic.app.analysis.attempts import counted_files
    from photic.app.analysis.description.results import checked_files
    from photic.app.analysis.evaluation import Method, evaluate_files, result_of
    from photic.app.analysis.self_paced import score_files
    from photic.app.analysis.transfer import evaluate_across
    from photic.decoders.model import Model
    from photic.stimuli.loading import load_stimulus

    method = Method(
        window_s=window,
        decoder=decoder,
        folds=folds,
        accuracy=accuracy,
        min_s=min_time,
        max_s=max_time,
        train_window_s=train_window,
        calibration_s=calibration,
        uncalibrated=no_calibration,
        model=Model.load(model) if model else None,
        start=Model.load(start) if start else None,
        adapt=adapt,
    )
    flicker, counted = load_stimulus(stimulus), counted_files(files)
    files, reading = counted.files, method.reading(reading)
    say(*counted.remarks())
    with progress("Evaluating") as update:
        given = files, reading, flicker, method
        if self_paced:
            result = score_files(*given, false_per_min, gaze_shift, update)
        elif across:
            found = evaluate_across(*given, across.strip().lower(), update)
            result = result_of(files, found, gaze_shift)
        else:
            found = checked_files(evaluate_files(*given, update), files, reading, flicker)
            result = result_of(files, found, gaze_shift)
    rows = []
    for row in result["files"]:
        rows.append((f"{row['file'].name}{' (simulated)' * row['simulated']}", row))
        say(*(f"{row['file'].name}: {remark}" for remark in row["remarks"]))
    rows += [("all files" if self_paced else "mean over files", result)] * (len(rows) > 1)
    lines = _self_paced(rows, result) if self_paced else _cued(rows, result, flicker.n_targets)
    emit(result, as_json, lines)
    say(*next_command(remark for row in result["files"] for remark in row["remarks"]))


def _self_paced(rows: list[tuple[str, dict[str, Any]]], total: dict[str, Any]) -> list[str]:
    width = max(len(label) for label, _ in rows)
    lines = [f"{'':{width}}  trials    hits   wrong  false/min  latency"] + [
        f"{label:{width}}"
        + (
            f"  {row['n_trials']:6}  {row['hit_rate']:6.1%}  {row['wrong_rate']:6.1%}  "
            f"{row['false_per_min']:9.2f}  {row['median_latency_s']:5.2f} s"
        )
        .replace("nan%", "   -")
        .replace("nan", "  -")
        for label, row in rows
    ]
    note = (
        f"Decoder: {total['decoder']}. Latency counts from the cue, {total['gaze_shift_s']:g} s "
        "before each trial. "
        f"False selections: {total['n_false']} in {total['idle_min']:.1f} idle minutes."
    )
    return [*lines, "", note]


def _cued(
    rows: list[tuple[str, dict[str, Any]]], result: dict[str, Any], n_targets: int
) -> list[str]:
    width = max(len(name) for name, _ in rows)
    lines = [f"{'':{width}}  trials  accuracy    time  bit/min"] + [
        f"{name:{width}}  {row['n_trials']:6}  {row['accuracy']:8.1%}  "
        f"{row['mean_time_s']:4.2f} s  {row['itr_bits_per_min']:7.1f}"
        for name, row in rows
    ]
    notes = [
        f"Decoder: {result['decoder']}. Chance is {1 / n_targets:.1%}. "
        f"The ITR includes a gaze shift of {result['gaze_shift_s']:g} s."
    ]
    if result["n_undecided"]:
        notes.append(f"Trials with no selection, counted as wrong: {result['n_undecided']}.")
    if result["n_left_out"]:
        notes.append(f"Trials left out, as they end before the window: {result['n_left_out']}.")
    return [*lines, "", *notes]
