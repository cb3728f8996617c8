"""`photic compare`: several decoders, windows and calibration lengths, over many people."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import GazeShift, Json, Overwrite, emit, progress, refuse_to_replace, say
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.core.errors import InputError
from photic.core.text import comma_list


@reads_recordings
def compare(
    files: Annotated[list[Path], typer.Argument(help="Recordings, or a study's folder.")],
    stimulus: Annotated[str, typer.Option(metavar="PRESET|FILE", help="What flickers.")],
    windows: Annotated[
        str, typer.Option(metavar="S,S", help="Seconds to decide after, such as 0.5,1,2.")
    ],
    reading: ReadOptions,
    decoders: Annotated[
        str, typer.Option(metavar="A,B", help="Those to compare. Default: all that suit.")
    ] = "",
    calibrations: Annotated[
        str, typer.Option(metavar="S,S", help="Seconds of EEG to train on, such as 15,60,all.")
    ] = "all",
    folds: Annotated[int, typer.Option(help="Blocks of trials, held out in turn.")] = 5,
    out: Annotated[
        Path, typer.Option(metavar="FILE.png", help="The plot. The table goes beside it, as CSV.")
    ] = Path("comparison.png"),
    gaze_shift: GazeShift = 1.0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compare decoders, windows and calibration lengths."""
    from photic.app.analysis import comparing
    from photic.app.analysis.attempts import counted_files
    from photic.app.report import comparison, plotting
    from photic.core.files import write_csv
    from photic.decoders.registry import DECODERS, decoder_class, decoder_name
    from photic.stimuli.loading import load_stimulus

    flicker, counted = load_stimulus(stimulus), counted_files(files)
    names = [decoder_name(flicker, name) for name in comma_list(decoders)]
    names = names or [
        name for name in DECODERS if flicker.paradigm in decoder_class(name).paradigms
    ]
    lengths_s = [
        None if text.strip().lower() == "all" else _seconds(text, "--calibrations")
        for text in calibrations.split(",")
    ]
    windows_s = sorted(_seconds(text, "--windows") for text in windows.split(","))
    grid = dict.fromkeys(itertools.product(names, lengths_s, windows_s))
    plotting.format_of(out)
    refuse_to_replace([out, table := out.with_suffix(".csv")], overwrite)
    say(*counted.remarks())
    with progress("Comparing") as update:
        settings = [comparing.Setting(*each) for each in grid]
        given = counted.files, reading, flicker, settings, folds, gaze_shift
        found = comparing.compare(*given, update)
    say(*found.remarks)
    write_csv(table, comparison.COLUMNS, comparison.tidy_rows(found))
    plotting.save(comparison.comparison_figure(found, flicker.n_targets), out)
    note = (
        f"Means over people ({comparison.origin(found)}). Chance is {1 / flicker.n_targets:.1%}. "
        f"The ITR includes a gaze shift of {gaze_shift:g} s."
    )
    result = {"results": comparison.means(found), "table": table, "plot": out}
    result |= {"simulated": found.simulated, "gaze_shift_s": gaze_shift, "remarks": found.remarks}
    emit(result, as_json, [*comparison.table_lines(found), "", note, f"Wrote {table} and {out}."])


def _seconds(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"{flag} has '{text}'. Give seconds with commas between: 0.5,1,2."
        ) from None
