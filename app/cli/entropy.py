"""`photic entropy`: the multiscale entropy of a recording."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from photic.app.cli.common import Json, Overwrite, emit, progress, refuse_to_replace, say
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.core.errors import InputError

Scales = Annotated[int, typer.Option(help="Use scales 1 to this.")]
Measure = Annotated[
    str, typer.Option(metavar="NAME", help="inherent (fuzzy), fuzzy, sample or approximate.")
]
ResampleHz = Annotated[
    float | None,
    typer.Option(help="The rate whose samples the scales count. Default: the run's own, or 250."),
]
TrendHz = Annotated[
    float | None,
    typer.Option(help="Inherent entropy drops modes below this. Default: the run's own, or 1."),
]
_COLUMNS = 10


@reads_recordings
def entropy(
    file: Annotated[Path, typer.Argument(help="A recording.")],
    reading: ReadOptions,
    scales: Scales = 20,
    measure: Measure = "inherent",
    clean: Annotated[
        bool, typer.Option(help="Resample, filter to 1-30 Hz and reject artefacts.")
    ] = True,
    flicker_hz: Annotated[
        float | None,
        typer.Option(help="For CCA cleaning; 0 for none. Default: the run's own, or 15."),
    ] = None,
    resample_hz: ResampleHz = None,
    trend_hz: TrendHz = None,
    plot: Annotated[Path | None, typer.Option(help="Save a plot: .png, .svg or .pdf.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Save the values as a table.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Compute multiscale entropy.

    For the rest and five-trial protocol, it also gives how entropy changes.
    """
    from photic.app.analysis.attempts import counted_files, read_counted
    from photic.app.analysis.entropy import (
        TITLES,
        common_settings,
        has_rest,
        protocol_entropy,
        whole_entropy,
    )
    from photic.decoders.complexity.multiscale import check_settings

    check_settings(scales, measure)
    refuse_to_replace([plot, csv], overwrite)
    counted = counted_files([file])
    settings = common_settings(
        counted.files, flicker_hz=flicker_hz, resample_hz=resample_hz, trend_hz=trend_hz
    ).model_dump()
    recording = read_counted(counted.files[0] if len(counted.files) == 1 else file, reading)
    with progress("Entropy") as update:
        whole = whole_entropy(
            recording,
            scales,
            measure,
            clean,
            update,
            resample_hz=settings["resample_hz"],
            trend_hz=settings["trend_hz"],
        )
    remarks, protocol = [*counted.remarks(), *recording.remarks, *whole.remarks()], None
    if has_rest(recording.events):
        try:
            protocol = protocol_entropy(recording, scales, measure, **settings)
        except InputError as error:
            remarks.append(f"No relative entropy. {error}")
    result: dict[str, Any] = {
        "entropy": dict(zip(whole.channels, whole.entropy.tolist(), strict=True)),
        "measure": measure,
        "settings": settings,
        "rejected": dict(zip(whole.channels, whole.rejected.tolist(), strict=True)),
        "simulated": recording.simulated,
        "remarks": remarks,
        **(protocol.result() if protocol else {}),
    }
    title = f"{file.name}{' (simulated EEG)' * recording.simulated}"
    if plot:
        from photic.app.report.entropy_plot import entropy_figure
        from photic.app.report.plotting import save

        save(entropy_figure(whole, protocol, TITLES[measure], title), plot)
    if csv:
        _write_table(csv, result)
    say(*remarks)
    rate_hz = settings["resample_hz"] if clean else recording.montage.sfreq
    trend = f", without modes below {settings['trend_hz']:g} Hz" * (measure == "inherent")
    lines = [
        f"{TITLES[measure]} of {title}, at {rate_hz:g} Hz{trend}",
        *_table(result["entropy"], scales),
    ]
    emit(result, as_json, lines + (["", *protocol.lines()] if protocol else []))


def _table(by_channel: Mapping[str, Sequence[float]], scales: int) -> list[str]:
    lines, names = [], list(by_channel)
    for first in range(0, len(names), _COLUMNS):
        shown = {name: max(len(name), 7) + 2 for name in names[first : first + _COLUMNS]}
        lines += ["", "Scale" + "".join(name.rjust(width) for name, width in shown.items())]
        for k in range(scales):
            values = ((by_channel[name][k], width) for name, width in shown.items())
            cells = ((f"{v:.3f}" if math.isfinite(v) else "missing").rjust(w) for v, w in values)
            lines.append(f"{k + 1:5d}" + "".join(cells))
    return lines


def _write_table(path: Path, result: Mapping[str, Any]) -> None:
    from photic.core.files import write_csv

    curves: list[tuple[str, str, int | None, list[float]]]
    curves = [("entropy", name, None, curve) for name, curve in result["entropy"].items()]
    for name, trials in result.get("relative_entropy", {}).items():
        curves += [("relative_entropy", name, k, curve) for k, curve in enumerate(trials, start=1)]
        curves.append(("transitional_variance", name, None, result["transitional_variance"][name]))
    rows = ([*key, scale, v] for *key, curve in curves for scale, v in enumerate(curve, start=1))
    write_csv(path, ["quantity", "channel", "trial", "scale", "value"], rows)
