"""The gamma that recordings were made with."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from photic.core.errors import InputError
from photic.hardware.files.bids.runs import Run, is_run, read_run


def gamma_of(run: Run) -> float | None:
    """What a run corrected its screen for. None if it had no screen."""
    display = run.info.configuration.get("display", {})
    return float(display.get("gamma") or 0) or None if display.get("kind") == "screen" else None


def first_gamma(paths: Iterable[Path | None]) -> float | None:
    """That of the first of these files that Photic recorded with a screen."""
    for path in paths:
        with suppress(InputError):  # Analysing it will say what is wrong.
            if path and is_run(path) and (gamma := gamma_of(read_run(path))):
                return gamma
    return None
