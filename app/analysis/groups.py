"""The group that each participant of a study belongs to. It is never guessed."""

import re
from collections.abc import Sequence
from pathlib import Path

from photic.app.analysis.attempts import experiment_of
from photic.core.errors import InputError
from photic.core.files import replacing
from photic.core.text import read_text, split_row
from photic.hardware.files.bids.runs import find_recordings, is_run, read_run
from photic.hardware.files.bids.sidecars import read_tsv

_CONTROLS = re.compile(r"healthy(controls?|volunteers?)?|controls?|hcs?|ctrl?|ctl|con|c")
_UNSTATED = ("", "n/a", "na", "-", "?")
_TABLE = "participants.tsv"


def is_control(group: str) -> bool:
    """Whether a group's name is a usual one for healthy controls."""
    return bool(_CONTROLS.fullmatch(re.sub(r"[\W_]", "", group.lower())))


def check_group(group: str) -> str:
    """A group's name as it is recorded: in lower case, with single spaces."""
    name = _tidy(group)
    if not re.fullmatch(r"\w[\w -]{0,39}", name):
        raise InputError(
            f"'{group:.60}' cannot name a group. Use up to 40 letters, digits, spaces and "
            "hyphens, as in --group control."
        )
    return name


def group_of(root: Path, code: str) -> str | None:
    """From the `group` column of participants.tsv, or else as `experiment --group` recorded it."""
    person = f"sub-{code.removeprefix('sub-')}"
    if group := _tidy(_row(root, person).get("group", "")):
        return group
    for path in filter(is_run, reversed(find_recordings(root / person))):
        try:
            if recorded := experiment_of(read_run(path)).get("group"):
                return str(recorded)
        except InputError:
            continue  # Reading its EEG will say what is wrong.
    return None


def recorded_levels(path: Path, columns: Sequence[str] = ()) -> dict[str, str]:
    """The group of whoever a recording is of, and their cells in `columns` of participants.tsv."""
    person = path.name.partition("_")[0]
    if not (folder := next((p for p in path.absolute().parents if p.name == person), None)):
        return {}
    row = _row(folder.parent, person)
    levels = {name: _tidy(row.get(name, "")) for name in map(str.lower, columns)}
    levels = {"group": group_of(folder.parent, person) or "", **levels}
    return {name: level for name, level in levels.items() if level}


def recorded_group(path: Path) -> str | None:
    """The group of whoever a recording is of, if it lies in a BIDS folder."""
    return recorded_levels(path).get("group")


def _row(root: Path, person: str) -> dict[str, str]:
    for row in read_tsv(root / _TABLE) if (root / _TABLE).is_file() else []:
        if f"sub-{row.get('participant_id', '').lower().removeprefix('sub-')}" == person.lower():
            return row
    return {}


def write_group(root: Path, code: str, group: str) -> None:
    """Fill in the group of someone in participants.tsv. The other cells stay as they are."""
    header, *lines = read_text(table := root / _TABLE).split("\n")
    names = [name.strip().lower() for name in split_row(header, "\t")]
    if "group" not in names:
        header, names = f"{header}\tgroup", [*names, "group"]
    rows = [line.split("\t") for line in lines if line.strip()]
    for cells in rows:
        cells += ["n/a"] * (len(names) - len(cells))
        if cells[0].strip(' "') == f"sub-{code}" and not _tidy(cells[names.index("group")]):
            cells[names.index("group")] = group
    with replacing(table) as file:
        file.write("\n".join([header, *map("\t".join, rows), ""]).encode())


def _tidy(group: str) -> str:
    name = " ".join(group.lower().strip('"').split())
    return "" if name in _UNSTATED else name
