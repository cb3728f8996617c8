"""Reading the TOML files that people type, and writing such files."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from photic.core.errors import InputError, suggest
from photic.core.text import read_text

FORMAT_VERSION = 1
_LONGEST_INLINE_LIST = 100
_BACKSLASH_FIX = (
    "Between double quotes a backslash begins an escape, so put a Windows path in 'single quotes', "
    "or write it with /."
)
_ESCAPES = {"\b": "\\b", "\t": "\\t", "\n": "\\n", "\f": "\\f", "\r": "\\r"}
_PATH_KEYS = {"file", "font", "image", "keyboard", "model", "out", "recording", "save_to", "words"}
_FILE_NAME = re.compile(r"(?i)[^ ]*\.(npz|toml|txt|csv|tsv|png|jpe?g|tt[fc]|otf|fif|vhdr|wav)")


class Settings(BaseModel):
    """An immutable table of settings. Keys take any letter case; a mistyped one is refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        tidy = tidy_keys(table)
        for key in tidy:
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return tidy


S = TypeVar("S", bound=BaseModel)


def tidy_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """Lower-case a table's keys, with `_` between words."""
    tidy: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).strip().lower().replace("-", "_").replace(" ", "_")
        if name in tidy:
            raise InputError(f"The key '{name}' is given twice. Keep one.")
        tidy[name] = value
    return tidy


def kind_table(table: Any) -> Any:
    """A table with tidy keys, where plain text is short for its `kind`."""
    if isinstance(table, str):
        return {"kind": table}
    return tidy_keys(table) if isinstance(table, Mapping) else table


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's top table, with tidy keys and its `format_version` checked and removed."""
    text = read_text(path)
    try:
        table = tidy_keys(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        fix = 'Write each line as key = value, with text in "quotes" and a point in decimals.'
        if "'\\'" in str(error) or "hex value" in str(error):
            fix = _BACKSLASH_FIX
        elif any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
            fix = 'It has curly quotes: use straight ones (").'
        elif "\u00a0" in text:
            fix = "It has no-break spaces, as text copied from a page may: type them again."
        elif "\\" in text:
            fix = _BACKSLASH_FIX
        raise InputError(f"{path} is not valid TOML: {error}. {fix}") from None
    _check_paths(table, "", path)
    version = table.pop("format_version", FORMAT_VERSION)
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(
            f"{path} has format_version {version!r}, and this Photic reads {FORMAT_VERSION}. "
            "Upgrade Photic."
        )
    return table


def toml_text(table: Mapping[str, Any], comments: Sequence[str] = ()) -> str:
    """A file that `read_toml` reads as `table`, without the keys whose value is None."""
    top, sections = {"format_version": FORMAT_VERSION}, []
    for key, value in table.items():
        if isinstance(value, Mapping):
            sections += ["", f"[{key}]", *_pairs(value)]
        elif isinstance(value, list) and value and all(isinstance(v, Mapping) for v in value):
            sections += [line for each in value for line in ("", f"[[{key}]]", *_pairs(each))]
        else:
            top[key] = value
    return "\n".join([*(f"# {comment}" for comment in comments), *_pairs(top), *sections, ""])


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        items = list(map(_toml, value))
        is_numbers = all(isinstance(item, int | float) for item in value)
        if is_numbers or sum(map(len, items)) <= _LONGEST_INLINE_LIST:
            return f"[{', '.join(items)}]"
        return "".join(["[\n", *(f"  {item},\n" for item in items), "]"])
    if isinstance(value, date):
        return value.isoformat()
    # TOML spells text, numbers and switches as JSON does, but forbids a bare DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _check_paths(value: Any, key: str, origin: Path) -> None:
    """Refuse a path such as "D:\\new", which is valid TOML, and holds a line break."""
    if isinstance(value, dict):
        for name, inner in value.items():
            _check_paths(inner, name.strip().lower(), origin)
    elif isinstance(value, list):
        for inner in value:
            _check_paths(inner, key, origin)
    elif isinstance(value, str) and (escapes := [c for c in value.rstrip("\n") if c in _ESCAPES]):
        typed = "".join(_ESCAPES.get(character, character) for character in value)
        if key in _PATH_KEYS or _FILE_NAME.fullmatch(value):
            raise InputError(
                f'{origin}: in {key} = "{typed:.200}", {_ESCAPES[escapes[0]]} is read as a control '
                f"character. {_BACKSLASH_FIX}"
            )


def validated(kind: type[S], table: Mapping[str, Any], origin: object) -> S:
    """Build settings from a table, wording any fault for the user. `origin` names the file."""
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in first["loc"])[1:]
        if first["type"] == "missing":
            problem = f"'{where}' is missing. Add it."
        elif first["type"] == "value_error":
            problem = first["msg"].removeprefix("Value error, ")
            problem = f"in '{where}': {problem}" if where else problem
        else:
            problem = f"'{where}' is {first['input']!r:.60}. {first['msg']}."
        raise InputError(f"{origin}: {problem}") from None
