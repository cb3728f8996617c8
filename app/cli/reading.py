"""The options shared by every command that reads recordings.

@reads_recordings
def info(file: Path, reading: ReadOptions, as_json: Json = False) -> None:
    recording = read_recording(file, reading)
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from photic.hardware.files.options import ReadOptions, parse_events

__all__ = ["ReadOptions", "reads_recordings"]

_OPTIONS: dict[str, tuple[type, str, str]] = {
    "events": (str, "MAP", 'What the file\'s events mean, as in "1=0,2=1,3=idle".'),
    "channels": (str, "A,B", "The EEG channels to use. Default: all."),
    "sfreq": (float, "HZ", "The sampling rate, if the file does not give it."),
    "unit": (str, "uV|mV|V", "The EEG's unit, if the file does not give it."),
    "markers": (str, "NAME", "The column, channel or variable that holds the events."),
    "stream": (str, "NAME", "The XDF stream, or the array variable, that holds the EEG."),
    "board": (str, "NAME|ID", "The board that wrote a BrainFlow file."),
    "axes": (str, "ORDER", 'An array\'s axes, as in "trials,channels,samples".'),
    "onset": (float, "S", "Where flicker begins in each trial of an array. Default: 0."),
}


def _parameter(name: str, kind: type, metavar: str, help_text: str) -> inspect.Parameter:
    option = typer.Option(
        f"--{name}", metavar=metavar, help=help_text, rich_help_panel="Reading files"
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `reading: ReadOptions` parameter by the options that fill it."""
    signature = inspect.signature(command)
    own = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in signature.parameters.values()
        if parameter.name != "reading"
    ]
    parameters = own + [_parameter(name, *option) for name, option in _OPTIONS.items()]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _OPTIONS}
        channels = (name.strip() for name in (given.pop("channels") or "").split(","))
        reading = ReadOptions(
            events=parse_events(given.pop("events") or ""),
            channels=tuple(filter(None, channels)),
            onset_s=given.pop("onset") or 0.0,
            **given,
        )
        command(**arguments, reading=reading)

    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_options
