"""`photic info`: what a recording holds."""

import textwrap
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from photic.app.cli.common import Json, Overwrite, emit, refuse_to_replace, say
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.core.errors import InputError
from photic.hardware.files.advice import command_with
from photic.hardware.files.options import flag_of

if TYPE_CHECKING:
    from photic.app.analysis.facts import NextStep

_MOST_EVENTS_LISTED = 60
_GLUE = "\xa0"  # A space at which no line breaks.
_USUAL_STIMULUS = "stimulus.toml"


@reads_recordings
def info(
    file: Annotated[Path, typer.Argument(help="A recording, or a folder of them.")],
    reading: ReadOptions,
    stimulus: Annotated[
        str | None,
        typer.Option(metavar="PRESET|FILE", help="What flickered, to check the events against."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw the trials, and each kind's spectrum."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show what a recording holds, and the command to run next."""
    from photic.app.analysis.facts import facts_of, kinds_of, next_step, stimulus_lines
    from photic.hardware.files.reading import list_recordings, read_recording
    from photic.stimuli.loading import load_stimulus

    refuse_to_replace([plot], overwrite)
    paths, shown = list_recordings([file]), load_stimulus(stimulus) if stimulus else None
    likely, usual = shown, (folder / _USUAL_STIMULUS for folder in (file, file.parent, Path()))
    if not stimulus and (beside := next(filter(Path.is_file, usual), None)):
        with suppress(InputError):  # `evaluate` will say what is wrong with it.
            stimulus = str(beside)
            likely = load_stimulus(beside)
    if plot and len(paths) > 1:
        raise InputError(f"--plot draws one recording. Name one, such as {paths[0]}.")
    facts = []
    for path in paths:
        recording = read_recording(path, reading, stimulus=shown)
        facts.append(facts_of(path, recording, likely))
    if plot:
        from photic.app.report.plotting import save
        from photic.app.report.recording_plot import recording_figure

        save(
            recording_figure(
                recording, kinds_of(recording, shown), facts[0]["peaks_hz"], file.name
            ),
            plot,
        )
        say(f"Wrote {plot}.")
    command: str | None
    if recording.origin.own:
        note, command = "", command_with(["photic", "report", str(file)], {})
    else:
        note, command = _evaluating(file, reading, stimulus, next_step(recording, likely))
    result = {**facts[0], "recordings": facts} if file.is_dir() else facts[0]
    lines = ["\n\n".join("\n".join(_lines(each)) for each in facts), ""]
    lines += (
        [] if plot else ["--plot FILE.png draws the trials, and each kind of event's spectrum."]
    )
    if stimulus is None and not recording.origin.own:
        lines += [f"First describe the flicker in {_USUAL_STIMULUS}, or give a preset. For SSVEP:"]
        lines += [f"    {line}" for line in stimulus_lines(recording)]
    lines += [textwrap.fill(_printable(f"Next: {note}"), 100).strip()]
    emit(
        {**result, "next": command},
        as_json,
        lines + [f"  {_printable(command or '')}"] * bool(command),
    )


def _evaluating(
    file: Path, reading: ReadOptions, stimulus: str | None, step: "NextStep"
) -> tuple[str, str | None]:
    """What to do first, and the command that then gives an accuracy."""
    if step.flags is None:
        return step.note, None
    flags = {flag_of(key): None if v is True else str(v) for key, v in reading.typed().items()}
    flags |= {"--reading": reading.saved} if reading.saved else {}
    words = [
        "photic",
        "evaluate",
        *(reading.parts or [str(file)]),
        "--stimulus",
        stimulus or _USUAL_STIMULUS,
    ]
    return step.note, command_with(words, flags | dict(step.flags))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == _GLUE else " " for letter in text)


def _listed(items: list[str]) -> str:
    return ", ".join(item.replace(" ", _GLUE) for item in items)


def _lines(facts: dict[str, Any]) -> list[str]:
    rows = {"Rate": f"{facts['sfreq']:g} Hz"}
    gaps = f", in {facts['gaps'] + 1} pieces" if facts["gaps"] else ""
    gaps += f" ({facts['bridged']} of the gaps bridged)" if facts["bridged"] else ""
    rows["Length"] = f"{facts['n_samples']:,} samples, {facts['duration_s']:.1f} s{gaps}"
    titles = {"eeg": "EEG", "photodiode": "Photodiode", "trigger": "Trigger", "misc": "Other"}
    for kind, title in titles.items():
        pairs = zip(facts["channels"], facts["kinds"], strict=True)
        rows[title] = _listed([name for name, found in pairs if found == kind])
    rows["Unit"] = "microvolts" if facts["unit"] else "not given (--unit says it)"
    events = [f"{name:.200} ({count})" for name, count in facts["events"].items()]
    more = ", ..." * (len(events) > _MOST_EVENTS_LISTED)
    rows["Events"] = _listed(events[:_MOST_EVENTS_LISTED]) + more or "none"
    rows["Peaks"] = _listed([f"{name:.200}: {hz:g} Hz" for name, hz in facts["peaks_hz"].items()])
    if "participant" in facts:
        rows["Run"] = f"participant {facts['participant']}, task {facts['task']}"
        rows["Stimuli"] = "; ".join(facts["stimuli"])
    notes = ["Simulated EEG."] * facts["simulated"] + list(facts["remarks"])
    return [facts["file"]] + [
        textwrap.fill(
            _printable(text),
            100,
            initial_indent=f"  {title:<12}",
            subsequent_indent=" " * 14,
            break_on_hyphens=False,
            break_long_words=False,
        ).replace(_GLUE, " ")
        for title, text in [*rows.items(), *(("Note", note) for note in notes)]
        if text
    ]
