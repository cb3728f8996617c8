"""The reading options of a study, kept in a small file beside its recordings."""

import os
from dataclasses import replace
from pathlib import Path

from photic.core.errors import InputError, suggest
from photic.core.files import write_text
from photic.core.settings import read_toml, toml_text
from photic.hardware.files.advice import typed
from photic.hardware.files.options import OPTIONS, ReadOptions, flag_of

NAME = "photic-reading.toml"
# As deep as BIDS nests: study/sub-01/ses-1/eeg.
_LEVELS = 4


def saved_beside(path: Path, options: ReadOptions) -> Path | None:
    """The file of options that applies to a recording: the one named, or else the nearest."""
    if options.saved is not None:
        return None if options.saved.lower() == "none" else Path(options.saved)
    full = Path(os.path.abspath(path))  # noqa: PTH100  A link stays in its own folder.
    folders = [full] * full.is_dir() + list(full.parents)
    return next((f / NAME for f in folders[:_LEVELS] if (f / NAME).is_file()), None)


def with_saved(path: Path, options: ReadOptions) -> tuple[ReadOptions, list[str]]:
    """The options with the saved ones that they leave unsaid, and a remark on those."""
    if (file := saved_beside(path, options)) is None:
        return options, []
    given, saved = options.typed(), _load(file)
    used = {key: value for key, value in saved.typed().items() if key not in given}
    if not path.is_dir():
        used.pop("join", None)
    if not used:
        return options, []
    flags = {flag_of(key): None if value is True else str(value) for key, value in used.items()}
    fields = {OPTIONS[key].field: getattr(saved, OPTIONS[key].field) for key in used}
    return replace(options, **fields), [f"Read with the options in {file}: {typed(flags)}."]


def save(folder: Path, options: ReadOptions) -> Path:
    """Add the options to those that apply in a folder, and return the file that holds them."""
    options = with_saved(folder, options)[0]
    if options.labels and _is_log(Path(), options.labels):
        options = replace(options, labels=os.path.relpath(options.labels, folder))
    comment = "How Photic reads the recordings in this folder and below it. Each key is an option."
    write_text(folder / NAME, toml_text(options.typed(), [comment]), "utf-8")
    return folder / NAME


def _is_log(folder: Path, labels: str) -> bool:
    paths = (folder / name for name in (labels, labels.rpartition(":")[0]))
    return any(map(os.path.isfile, paths))


def _load(file: Path) -> ReadOptions:
    table = read_toml(file)
    for key, value in table.items():
        if key not in OPTIONS:
            raise InputError(f"{file}: unknown key '{key}'. {suggest(key, OPTIONS)}")
        kind = OPTIONS[key].kind
        if kind is str and isinstance(value, dict):
            table[key] = ",".join(f"'{name}'={target}" for name, target in value.items())
        elif kind is str and isinstance(value, list):
            table[key] = ",".join(map(str, value))
        elif type(value) in (int, float) and kind is not bool:
            table[key] = kind(value)
        elif type(value) is not kind:
            wanted = {str: 'text in "quotes"', float: "a number", bool: "true or false"}[kind]
            raise InputError(f"{file}: '{key}' is {value!r:.60}. Give {wanted}.")
    try:
        options = ReadOptions.from_typed(table)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if options.labels and _is_log(file.parent, options.labels):
        return replace(options, labels=str(file.parent / options.labels))
    return options
