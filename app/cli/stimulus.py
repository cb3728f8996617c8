"""`photic stimulus`: a stimulus's frames, plot and flash hazard."""

import io
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import Json, emit, say
from photic.app.cli.live import parse_size
from photic.core.errors import InputError

_BARS = "_.-=#"
_FRAMES_LISTED = 64


def stimulus(
    name: Annotated[
        str | None,
        typer.Argument(metavar="PRESET|FILE", help="A stimulus. Without one, list the presets."),
    ] = None,
    refresh: Annotated[
        float | None, typer.Option(metavar="HZ", help="The display's refresh rate.")
    ] = None,
    fit: Annotated[
        bool, typer.Option("--fit", help="Take the nearest stimulus that the display can show.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Plot waveform, spectrum and correlation.")
    ] = None,
    preview: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the screen, with no flicker.")
    ] = None,
    size: Annotated[
        str, typer.Option(metavar="WxH", help="The screen's pixels, for the preview.")
    ] = "1920x1080",
    screen_width: Annotated[
        float | None, typer.Option(metavar="CM", help="For the hazard. Default: the file's, or 53.")
    ] = None,
    distance: Annotated[
        float | None, typer.Option(metavar="CM", help="From the eyes. Default: the file's, or 60.")
    ] = None,
    mains: Annotated[
        str | None, typer.Option(metavar="50|60|both|none", help="The notch to check against.")
    ] = None,
    gamma: Annotated[
        float | None,
        typer.Option(metavar="G", help="The run's gamma, for the hazard. Default: 2.2."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a stimulus against a display, with its flash hazard."""
    if name is None:
        _list_presets(as_json)
        return
    if refresh is None:
        raise InputError("Say how often the display refreshes, as in --refresh 60.")
    from photic.core.preprocessing import Preprocessing
    from photic.core.settings import validated
    from photic.stimuli.colours import USUAL_GAMMA
    from photic.stimuli.describing import doubts, filtered_out, placings, softenings
    from photic.stimuli.feasibility import check_display, schedule_hz
    from photic.stimuli.fitting import fit_all
    from photic.stimuli.hazard import flash_hazard
    from photic.stimuli.loading import load_stimulus

    given = {"screen_width_cm": screen_width, "distance_cm": distance}
    viewing = {key: cm for key, cm in given.items() if cm is not None}
    if not all(1 <= cm <= 1e4 for cm in viewing.values()):
        raise InputError("Give --screen-width and --distance in centimetres, from 1 to 10000.")
    if gamma is not None and not 0 < gamma <= 4:
        raise InputError(f"--gamma is {gamma:g}. Give a number above 0 and up to 4, such as 2.2.")
    pixels = parse_size(size)
    if not all(160 <= side <= 8192 for side in pixels):
        raise InputError(f"--size is {size}. Give 160 to 8192 pixels each way.")
    if preview and preview.suffix.lower() != ".png":
        raise InputError(f"Cannot save the preview as '{preview.name}'. End the name in .png.")
    loaded = load_stimulus(name)
    asked = {name: loaded.model_copy(update={"look": loaded.look.model_copy(update=viewing)})}
    stimuli, fitted = fit_all(asked, refresh) if fit else (asked, ())
    shown, changes = stimuli[name], [fitting.sentence for fitting in fitted]
    check_display(shown, refresh)
    shown.look.check_fits(shown.n_targets, *pixels)
    say(*(lost := filtered_out(shown, validated(Preprocessing, {"mains": mains}, "--mains"))))
    rate_hz = schedule_hz(shown, refresh)
    lengths = [shown.cycle_frames(k, rate_hz) for k in range(shown.n_targets)]
    levels = shown.frames(range(max(lengths)), rate_hz).round(9)
    frames = [row[:length] for row, length in zip(levels, lengths, strict=True)]
    hazard = flash_hazard(shown, rate_hz, gamma=gamma or USUAL_GAMMA)
    screen_width, distance = shown.look.viewing_cm
    title = f"{name}: {shown.paradigm}, {shown.n_targets} targets at {rate_hz:g} Hz"
    lines = [", ".join([title, *softenings(shown)]), *changes]
    lines += [line.replace(" was ", " is ") for line in placings(shown) if shown.look.is_own]
    lines += ["", "target  frames  one cycle (_ dark, # light)"]
    for k, row in enumerate(frames):
        bars = "".join(_BARS[round(level * (len(_BARS) - 1))] for level in row[:_FRAMES_LISTED])
        lines.append(f"{k:6}  {len(row):6}  {bars}{' ...' * (len(row) > _FRAMES_LISTED)}")
    lines += ["", f"Flash hazard on a screen {screen_width:g} cm wide, {distance:g} cm away:"]
    lines += [f"  {line}" for line in hazard.warning()]
    if plot:
        from photic.app.report.plotting import save
        from photic.app.report.stimulus_plot import stimulus_figure

        save(stimulus_figure(shown, rate_hz, Path(name).name), plot)
    lines += ["", f"Saved the plot as {plot}." if plot else "For a plot, add --plot FILE.png."]
    if preview:
        from photic.core.files import replace_all
        from photic.stimuli.screen.preview import preview as drawn

        drawn(shown, pixels).save(image := io.BytesIO(), "png")
        replace_all({preview: image.getvalue()})
        lines.append(f"Saved the preview as {preview}.")
    result = {
        "paradigm": shown.paradigm,
        "refresh_hz": rate_hz,
        "frames": frames,
        "stimulus": shown.model_dump(mode="json"),
        "fitted": changes,
        "remarks": doubts(shown) + lost,
        "hazard": asdict(hazard) | {"warning": " ".join(hazard.warning())},
    }
    emit(result, as_json, lines)


def _list_presets(as_json: bool) -> None:
    from photic.stimuli.describing import softenings
    from photic.stimuli.loading import load_stimulus, preset_names

    presets = {name: load_stimulus(name) for name in preset_names()}
    rows = {n: {"paradigm": one.paradigm, "n_targets": one.n_targets} for n, one in presets.items()}
    lines = [
        ", ".join([f"{name:13} {one.paradigm:6}{one.n_targets:3} targets", *softenings(one)])
        for name, one in presets.items()
    ]
    hint = "Look at one with: photic stimulus NAME --refresh 60 --preview NAME.png"
    emit({"presets": rows}, as_json, [*lines, "", hint])
