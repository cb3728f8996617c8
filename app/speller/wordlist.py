"""Reading a user's own word list."""

import re
import unicodedata
from collections import Counter
from pathlib import Path

from photic.app.speller.keyboard import Keyboard, folded
from photic.stimuli.errors import InputError
from photic.stimuli.settings import read_text

_MAX_BYTES = 32 << 20
_CELLS = re.compile(r'[\s,;|"\u201c\u201d]+')
_NUMBER = r"[-+\u2212]?\.?\d[\d.,'\s]*(?:[eE][-+]?\d+)?"
_COUNTED = re.compile(rf'(\D*?[^\d\s,;|:=])[\s,;|:=]+"?\s*({_NUMBER})"?[\s,;|]*')
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\s])\d{3}(\1\d{3})*")


def load_words(path: Path, keyboard: Keyboard) -> tuple[dict[str, float], list[str]]:
    """Each word's count, and the words left out because the keyboard cannot write them.

    A line holds words, or one entry and its count. Lines that start with `#` are comments.
    """
    text = unicodedata.normalize("NFC", read_text(path, _MAX_BYTES)).replace("\u2019", "'")
    plain: Counter[str] = Counter()
    counted: dict[str, float] = {}
    stray_line = 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.lstrip('"').startswith("#"):
            continue
        if match := _COUNTED.fullmatch(line):
            count = _count(match[2].strip().rstrip(",").strip(), f"{path}, line {number}")
            for word in _words(match[1]):
                counted[word] = counted.get(word, 0.0) + count
        elif words := _words(line):
            plain.update(words)
            stray_line = stray_line or (number if counted else 0)
    # Above a table of counts, other lines are its title and header. Below, they are words that
    # were added by hand, and rank as the table's middle word does.
    counts = counted or dict[str, float](plain)
    if stray_line or len(plain) > max(len(counted), 12):
        middle = sorted(counted.values())[len(counted) // 2] if counted else 1.0
        counts = {word: n * middle for word, n in plain.items()} | counted
    inside = set(keyboard.letters) | (set("'-") & set(keyboard.symbols))
    usable = {word: n for word, n in counts.items() if n > 0 and inside.issuperset(word)}
    if not usable:
        raise InputError(
            f"{path} has no word that this keyboard can write. Give one word a line, with its "
            "count after it if you have one, and a keyboard with the language's letters."
        )
    return usable, [word for word, n in counts.items() if n > 0 and word not in usable]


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
