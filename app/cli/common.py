"""What the commands share: option types, and where results and messages go."""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from photic.core.errors import InputError

DECODER_HELP = "The method, such as rcca or fbcca:n_bands=5. Default: the stimulus's best."
_LOG_EVERY_S = 5.0


def _finite_shift(gaze_shift: float) -> float:
    if not math.isfinite(gaze_shift):
        raise InputError(f"--gaze-shift is {gaze_shift}. Give it in seconds.")
    return gaze_shift


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
DecoderOption = Annotated[str | None, typer.Option("--decoder", metavar="NAME", help=DECODER_HELP)]
GazeShift = Annotated[
    float,
    typer.Option(
        "--gaze-shift",
        metavar="S",
        min=0,
        callback=_finite_shift,
        help="Seconds between selections, for the ITR.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]


def refuse_to_replace(paths: Sequence[Path | None], overwrite: bool) -> None:
    """Refuse, before any work is done, to write over what the user has."""
    for path in paths:
        if path and not overwrite and os.path.lexists(path):
            raise InputError(f"{path} exists. Choose another name, or give --overwrite.")


def say(*messages: str) -> None:
    """Tell the user something that is not the result, a line for each message."""
    for message in messages:
        print(message, file=sys.stderr, flush=True)


def emit(result: Mapping[str, Any], as_json: bool, lines: Sequence[str]) -> None:
    """Print a command's result: `result` with --json, or else `lines`."""
    if as_json:
        print(json.dumps(_plain(result), allow_nan=False))
    else:
        print("\n".join(lines))


def _plain(value: Any) -> Any:
    """JSON has no NaN and no arrays: a missing value becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float], None]]:
    """A bar on standard error, or a line now and then in a log. Yields `update(done, total)`."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console, told_s = Console(stderr=True), time.monotonic()

    def update(done: float, total: float) -> None:
        nonlocal told_s
        bar.update(task, completed=done, total=total)
        if not console.is_terminal and total and time.monotonic() > told_s + _LOG_EVERY_S:
            told_s = time.monotonic()
            say(f"{description}: {done / total:.0%}")

    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(escape(description), total=None)
        yield update
