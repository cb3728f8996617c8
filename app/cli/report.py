"""`photic report`: figures and statistics for a recording or a study."""

import os
from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import GazeShift, Json, Overwrite, emit, progress, refuse_to_replace, say
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.core.errors import InputError
from photic.core.parallel import return_freed_memory


@reads_recordings
def report(
    paths: Annotated[list[Path], typer.Argument(help="Recordings, or a study's folder.")],
    reading: ReadOptions,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html|DIR", help="Where to write. Default: NAME-report.html, here."
        ),
    ] = None,
    stimulus: Annotated[
        str | None,
        typer.Option(metavar="PRESET|FILE", help="What flickered, if Photic did not record it."),
    ] = None,
    decoders: Annotated[
        str,
        typer.Option(metavar="A,B", help="Those to score, or all. Default: the stimulus's best."),
    ] = "",
    trial_length: Annotated[
        float | None,
        typer.Option(metavar="S", help="How much of each trial to use. Default: its flicker."),
    ] = None,
    folds: Annotated[int, typer.Option(min=2, help="Blocks of trials, held out in turn.")] = 5,
    gaze_shift: GazeShift = 1.0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a report, with figures, statistics and methods.

    It is one HTML page for a recording or a study. Its tables go beside it as CSV.
    """
    from photic.app.analysis.attempts import counted_files
    from photic.app.analysis.conditions import Options
    from photic.app.report.build import build_report
    from photic.app.report.document import METHODS, REPORT_TABLES, earlier_files
    from photic.decoders.registry import DECODERS
    from photic.stimuli.loading import load_stimulus

    names = (name.strip().lower().replace("_", "-") for name in decoders.split(","))
    if decoders.strip().lower() == "all":
        names = (name for name in DECODERS)
    options = Options(
        load_stimulus(stimulus) if stimulus else None,
        reading,
        tuple(dict.fromkeys(filter(None, names))),
        trial_length,
        folds,
        gaze_shift,
    )
    return_freed_memory()
    counted = counted_files(paths)
    source = Path(os.path.abspath(paths[0]))  # noqa: PTH100  A link keeps its own name.
    name = source.parent.name if len(paths) > 1 else source.name if source.is_dir() else source.stem
    page, tables, figures = _places(out or Path(f"{name}-report.html"))
    refuse_to_replace(earlier_files(page, tables, figures, REPORT_TABLES), overwrite)
    with progress("Reporting") as update:
        made, document = build_report(
            counted.files, f"Photic report: {name}", options, update, say, counted.remarks()
        )
    document.save(page, tables, figures)
    results = list(filter(None, map(made.decoding.headline, made.decoding.scores)))
    result = {
        "page": page,
        "tables": [tables / f"{table}.csv" for table in document.tables],
        "figures": list(document.figure_files(figures)),
        "methods": tables / METHODS,
        "findings": document.findings,
        "remarks": made.summary.cautions,
        "simulated": document.simulated,
        "n_participants": made.summary.n_participants,
        "n_recordings": len(made.summary.recordings),
        "results": results,
        "notes": document.notes,
    }
    lines = [
        f"{made.summary.extent}, {document.origin}.",
        *(f"{r['stimulus']}: {r['accuracy']:.1%} with {r['decoder']}" for r in results),
        *document.findings,
        f"Wrote {page}, and {len(document.tables)} CSV files in {tables}.",
        f"The methods are in {tables / METHODS}, and the figures as SVG and PDF in {figures}.",
    ]
    say(*made.summary.cautions, *([] if results else made.decoding.reasons))
    emit(result, as_json, lines)


def _places(out: Path) -> tuple[Path, Path, Path]:
    """The page, and the folders of its tables and figures. A bad place is refused now."""
    page = out if out.suffix.lower() in (".html", ".htm") else out / "report.html"
    tables, figures = (page.with_name(f"{page.stem}-{kind}") for kind in ("tables", "figures"))
    for folder in (tables, figures):
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"Cannot write in {nearest}. Name another place with --out.")
    return page, tables, figures
