"""`photic replay`: stream a recording through the live decoder process."""

from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import DecoderOption, GazeShift, Json, emit, progress, say
from photic.app.cli.live import OUTPUTS, Flags, takes_flags
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.core.errors import InputError


@reads_recordings
@takes_flags(OUTPUTS)
def replay(
    file: Annotated[Path, typer.Argument(help="A recording.")],
    reading: ReadOptions,
    flags: Flags,
    stimulus: Annotated[
        str | None,
        typer.Option(
            metavar="PRESET|FILE",
            help="What flickered. Default: repeat a Photic run's own selections.",
        ),
    ] = None,
    decoder: DecoderOption = None,
    window: Annotated[
        float | None, typer.Option(metavar="S", help="Decide this long after onset.")
    ] = None,
    dynamic: Annotated[bool, typer.Option("--dynamic", help="Decide as soon as sure.")] = False,
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A saved model. Default: train as evaluate does."),
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 1.0,
    gaze_shift: GazeShift = 1.0,
    as_json: Json = False,
) -> None:
    """Play a recording through the live decoder and its outputs."""
    if not 0.1 <= speed <= 1e6:
        raise InputError(f"--speed is {speed:g}. Give 0.1 or more; 1 is real time.")
    outputs = flags[OUTPUTS.key] or ()
    if outputs:
        from photic.app.engine.config import RunConfig
        from photic.app.processes.ports import refuse_unusable_ports

        refuse_unusable_ports(RunConfig(outputs=tuple(outputs)), drives=False)
    if stimulus is None:
        if decoder or window or dynamic or model:
            raise InputError("Say what flickered with --stimulus.")
        from photic.app.processes.rerun import rerun

        result = rerun(file, speed, outputs)
        say(*result["remarks"])
        line = f"{result['n_same']} of {result['n_trials']} decisions are the same as recorded."
        emit(result, as_json, [line])
        return
    if dynamic == (window is not None):
        raise InputError("Say when to decide: give either --window S or --dynamic.")
    if model and decoder:
        raise InputError("A --model has its own decoder. Leave out --decoder.")

    from photic.app.analysis.evaluation import Method
    from photic.app.processes.rerun import replay_trials
    from photic.decoders.model import Model
    from photic.hardware.files.reading import read_recording
    from photic.stimuli.loading import load_stimulus

    shown = load_stimulus(stimulus)
    method = Method(window, decoder, model=Model.load(model) if model else None)
    recording = read_recording(file, method.reading(reading), stimulus=shown)
    score = replay_trials(recording, shown, method, speed, outputs, progress("Training"))
    say(*recording.remarks + score.remarks)
    result = score.figures(gaze_shift) | {
        "decoder": score.decoder,
        "gaze_shift_s": gaze_shift,
        "simulated": recording.simulated,
        "targets": score.targets,
        "decisions": score.decisions,
    }
    line = (
        f"{round(score.accuracy * len(score.targets))} of {len(score.targets)} trials right "
        f"({score.accuracy:.1%}) with {score.decoder}{' on simulated EEG' * recording.simulated}: "
        f"{result['itr_bits_per_min']:.1f} bit/min with a gaze shift of {gaze_shift:g} s."
    )
    emit(result, as_json, [line])
