"""`photic design`: search for a chaotic code, or for the codes that suit one person."""

from pathlib import Path
from typing import Annotated, Any

import typer

from photic.app.cli.common import Json, Overwrite, emit, progress, refuse_to_replace, say
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.core.errors import InputError
from photic.core.text import comma_list


def _personal(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="For one person")


@reads_recordings
def design(
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The stimulus file to write.")] = Path(
        "designed.toml"
    ),
    length: Annotated[
        int | None, typer.Option(metavar="BITS", help="The chaotic code's length. Default: 31.")
    ] = None,
    targets: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many codes. Default: 4, or as many as were recorded."),
    ] = None,
    bit_rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Bits a second. Default: 90, or several for a person."),
    ] = None,
    above: Annotated[
        float, typer.Option(metavar="HZ", help="The comfort proxy is the power above this.")
    ] = 30.0,
    min_share: Annotated[
        float | None,
        typer.Option(
            metavar="0..1",
            help="Take the most separable code with this share of its power above --above. "
            "Default: the best gain on the study's code in both, or a person's fastest.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the trade-off: .png, .svg or .pdf.")
    ] = None,
    recording: Annotated[
        Path | None, _personal("--recording", "FILE", "A person's calibration.")
    ] = None,
    stimulus: Annotated[
        str | None, _personal("--stimulus", "PRESET|FILE", "What it showed, if it does not say.")
    ] = None,
    refresh: Annotated[
        float | None, _personal("--refresh", "HZ", "The refresh rate of their screen.")
    ] = None,
    family: Annotated[
        list[str] | None, _personal("--family", "NAME", "Search only these, such as gold or burst.")
    ] = None,
    screen_width: Annotated[
        float | None, _personal("--screen-width", "CM", "For the hazard. Default: 53.")
    ] = None,
    distance: Annotated[
        float | None, _personal("--distance", "CM", "From the eyes. Default: 60.")
    ] = None,
    reading: ReadOptions,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Search for codes that are easy to tell apart.

    It searches chaotic codes, or with --recording any kind for one person.
    """
    if min_share is not None and not 0 <= min_share <= 1:
        raise InputError(f"--min-share is {min_share:g}. Give 0 to 1, such as 0.8 for 80%.")
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out is '{out}'. Name a file that ends in .toml.")
    refuse_to_replace([out, plot], overwrite)
    names = [name.lower() for given in family or () for name in comma_list(given)]
    shared = _given(n_targets=targets, bit_rate=bit_rate, above_hz=above)
    personal = _given(
        refresh_hz=refresh,
        families=tuple(names) or None,
        width_cm=screen_width,
        distance_cm=distance,
    )
    if recording is None:
        if personal or stimulus or reading != ReadOptions():
            raise InputError("These options design for one person. Add --recording FILE.")
        found, lines = _chaotic(shared | _given(length=length), min_share, out, plot)
        emit(found, as_json, lines)
        return
    if refresh is None:
        raise InputError("Say which screen the design is for, as in --refresh 60.")
    if length is not None:
        raise InputError("With --recording, each family has its own length. Leave out --length.")

    from photic.app.analysis.design.personal import Wishes, chosen_of, offers_for
    from photic.app.analysis.person import read_person
    from photic.app.report import personal_design as output

    wishes = Wishes(**shared, **personal)
    person = read_person(recording, stimulus, reading)
    say(*person.remarks)
    with progress("Searching") as update:
        offers = offers_for(person, wishes, update)
    chosen = chosen_of(offers, min_share)
    if plot:
        output.save_plot(offers, chosen, wishes, plot)
    output.save_stimulus(chosen, out)
    result = {
        "file": out,
        "chosen": output.described(chosen),
        "designs": [output.described(offer) for offer in offers],
        "remarks": person.remarks,
        "caveat": " ".join(output.CAVEAT),
    }
    lines = [
        f"The best {chosen.stimulus.n_targets} codes of each family:",
        "",
        *output.table(offers, chosen, wishes),
        "",
        *output.CAVEAT,
        "",
        *chosen.hazard.warning(),
        f"Wrote the design marked > to {out}.",
    ]
    emit(result, as_json, lines)


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _chaotic(
    brief: dict[str, Any], min_share: float | None, out: Path, plot: Path | None
) -> tuple[dict[str, Any], list[str]]:
    from photic.app.analysis.design.search import Brief, search
    from photic.app.report import design as output

    with progress("Searching") as update:
        found = search(Brief(**brief), update)
    chosen = found.best(min_share)
    if plot:
        output.save_plot(found, chosen, plot)
    output.save_stimulus(found, chosen, out)
    result = {
        "file": out,
        "n_codes": len(found.shares),
        "chosen": output.described(found, chosen),
        "study": output.described(found, found.study),
        "m_sequence": found.m_sequence and output.described(found, found.m_sequence),
        "front": [output.described(found, one) for one in found.front],
        "caveat": " ".join(output.CAVEAT),
    }
    lines = [
        f"The best trades among {len(found.shares):,} distinct codes:",
        "",
        *output.table(found, chosen),
        "",
        *output.CAVEAT,
        "15-25 Hz provokes most seizures, and no flicker is certified safe.",
        f"Wrote {out}.",
    ]
    return result, lines
