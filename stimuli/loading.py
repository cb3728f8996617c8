"""Stimulus files and the presets that ship with Photic."""

import logging
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from photic.core.errors import InputError, suggest
from photic.core.settings import read_toml, tidy_keys, validated
from photic.stimuli.code_files import ENDINGS, lines_for, names_a_file, read_codes
from photic.stimuli.describing import doubts
from photic.stimuli.pictures import Picture
from photic.stimuli.stimulus import Cvep, Hfcc, Ssvep, Stimulus

_PRESETS = Path(__file__).parent / "presets"
_PARADIGMS: dict[str, type[Stimulus]] = {"ssvep": Ssvep, "cvep": Cvep, "hfcc": Hfcc}


def preset_names() -> list[str]:
    """The names that `load_stimulus` takes in place of a file."""
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_stimulus(preset_or_file: str | Path) -> Stimulus:
    """A stimulus from a preset's name or a TOML file."""
    name, path = str(preset_or_file), Path(preset_or_file)
    if name.lower() in preset_names():
        path = _PRESETS / f"{name.lower()}.toml"
    elif not path.exists():
        raise InputError(
            f"'{name}' is neither a stimulus file nor a preset. {suggest(name, preset_names())}"
        )
    try:
        table = read_toml(path)
    except InputError:
        if path.suffix.lower() in ENDINGS and b"paradigm" not in _head(path):
            raise InputError(lines_for(path)) from None
        raise
    return typed_stimulus(table, name, path.parent)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096).lower().replace(b"\0", b"")


def typed_stimulus(table: Mapping[str, Any], origin: object, folder: Path) -> Stimulus:
    """From a table that someone typed, whose files count from `folder`. Doubts are logged."""
    try:
        table = _with_pictures(table, folder)
        if names_a_file(table.get("codes")):
            table["codes"] = read_codes(table["codes"], folder)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    stimulus = stimulus_from_table(table, origin)
    for doubt in doubts(stimulus):
        _warn_once(f"{origin}: {doubt}")
    return stimulus


@cache
def _warn_once(text: str) -> None:
    logging.getLogger("photic").warning(text)


def _with_pictures(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    table = tidy_keys(table)
    for key, value in table.items():
        if key in ("image", "background_image") and isinstance(value, str):
            table[key] = Picture.read(value, folder)
        elif key == "look" and isinstance(value, Mapping):
            table[key] = _with_pictures(value, folder)
        elif key == "targets" and isinstance(value, list):
            table[key] = [_with_pictures(t, folder) if isinstance(t, Mapping) else t for t in value]
    return table


def stimulus_from_table(table: Mapping[str, Any], origin: object) -> Stimulus:
    """A stimulus from a file's table, or from `Stimulus.model_dump(mode="json")`."""
    table = tidy_keys(table)
    if "paradigm" not in table:
        raise InputError(f'{origin}: \'paradigm\' is missing. Add "ssvep", "cvep" or "hfcc".')
    paradigm = str(table["paradigm"]).strip().lower().replace("-", "")
    if paradigm not in _PARADIGMS:
        raise InputError(
            f"{origin}: unknown paradigm '{table['paradigm']}'. {suggest(paradigm, _PARADIGMS)}"
        )
    return validated(_PARADIGMS[paradigm], {**table, "paradigm": paradigm}, origin)
