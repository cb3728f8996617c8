"""Reading a user's own word list."""

import math
import re
import statistics
import unicodedata
from collections import Counter
from pathlib import Path

from photic.app.tasks.speller.keyboard import Keyboard, folded
from photic.core.errors import InputError
from photic.core.text import read_text

_MAX_BYTES = 32 << 20
_CELLS = re.compile(r'[\s,;|"\u201c\u201d]+')
_NUMBER = r"[-+\u2212]?\.?\d[\d.,' \u00a0\u202f]{0,30}(?:[eE][-+]?\d+)?"
_ENTRY, _BETWEEN = r"(?P<entry>\D{0,200}?[^\d\s,;|:=])", r"[\s,;|:=]{1,80}"
_COUNT_LAST = re.compile(rf'{_ENTRY}{_BETWEEN}"?(?P<count>{_NUMBER})"?[\s,;|]*')
_COUNT_FIRST = re.compile(rf'"?(?P<count>{_NUMBER})(?<!\.)"?{_BETWEEN}(?P<entry>[^\d\s]+)')
_MORE_COLUMNS = re.compile(
    rf'(?P<entry>[^\d\s,;|]+) ?([\t,;|]) ?"?(?P<count>[\d.]+|{_NUMBER})"? ?\2.*'
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\s])\d{3}(\1\d{3})*")


def load_words(path: Path, keyboard: Keyboard) -> tuple[dict[str, float], list[str]]:
    """Each word's count, and a remark on whatever was left out.

    A line holds words, or one entry and its count. Among counts, a word with none ranks in the
    middle. Lines that start with `#` are comments.
    """
    text = unicodedata.normalize("NFC", read_text(path, _MAX_BYTES)).replace("\u2019", "'")
    plain: list[list[str]] = []
    table: list[tuple[str, float]] = []
    n_above = 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.lstrip('"').startswith("#"):
            continue
        rows = (row.fullmatch(line) for row in (_COUNT_LAST, _COUNT_FIRST, _MORE_COLUMNS))
        if match := next(filter(None, rows), None):
            count = _count(match["count"].strip(", \t"), f"{path}, line {number}")
            table.append((match["entry"].strip('" '), count))
        elif words := _words(line):
            plain.append(words)
            n_above += not table
    if n_above <= len(table):
        # A table's title and header are no words. A lone word above it was added by hand.
        plain[:n_above] = [words for words in plain[:n_above] if len(words) == 1]
    remarks = []
    if (at := _total_row(table)) is not None:
        entry, count = table.pop(at)
        # A total that was summed in with the words is half of the next.
        table = [row for row in table if (row[0].lower(), 2 * row[1]) != (entry.lower(), count)]
        remarks.append(
            f"{path}: the row '{entry}' is left out as a total, since its count, {count:.10g}, is "
            "the sum of the others. If it is a word, change its count."
        )
    counted: dict[str, float] = {}
    for entry, count in table:
        for word in _words(entry):
            counted[word] = counted.get(word, 0.0) + count
    middle = statistics.median([n for n in counted.values() if n] or [1.0])
    tally = Counter(word for words in plain for word in words)
    counts = {word: n * middle for word, n in tally.items()} | counted
    inside = set(keyboard.letters + keyboard.joiners)
    usable = {word: n for word, n in counts.items() if n > 0 and inside.issuperset(word)}
    if not usable:
        raise InputError(
            f"{path} has no word that this keyboard can write. Give one word a line, with its "
            "count after it if you have one, and a keyboard with the language's letters."
        )
    if unwritable := [word for word, n in counts.items() if n > 0 and word not in usable]:
        remarks.append(
            f"The keyboard cannot write {len(unwritable)} of the words in {path}, such as "
            f"{unwritable[0]!r}. They are left out."
        )
    return usable, remarks


def _total_row(table: list[tuple[str, float]]) -> int | None:
    """The row whose count is the sum of the others, wherever sorting has put it."""
    counts = [count for _, count in table]
    if sum(map(bool, counts)) < 3:
        return None
    at = counts.index(max(counts))
    # Counts such as 3, 2 and 1 add up by chance, but nobody lists the commonest word last.
    by_chance = at != len(counts) - 1 and (len(counts) < 4 or 1 < counts[at] < 10)
    # Shares are rounded one by one, so their sum is a little off.
    slack = 0.0 if all(count.is_integer() for count in counts) else 0.005
    is_sum = math.isclose(counts[at], sum(counts) - counts[at], rel_tol=slack)
    return at if is_sum and not by_chance else None


def _words(cells: str) -> list[str]:
    trimmed = (re.sub(r"^[\W\d]+$|^[(\['*-]+|[.?!:)\]']+$", "", c) for c in _CELLS.split(cells))
    return [folded(word) for word in trimmed if word]


def _count(cell: str, where: str) -> float:
    """Three digits after a mark are thousands, as counts are whole. Else the mark is decimal."""
    digits = re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell.replace(",", ".")
    try:
        count = float(digits)
    except ValueError:
        count = -1.0
    if not 0 <= count < 1e100:
        raise InputError(f"{where}: '{cell}' is no count. Write one number, such as 1200.")
    return count
