"""Numbers and times in a table's cells, in the spellings of different countries."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_SPACES = "'\u2019 \xa0\u202f"
_GROUPS = rf"[1-9]\d{{0,2}}(?:[.,{_SPACES}]\d{{3}})+"
_NUMBER = re.compile(
    rf"[-+\u2212]?(?:(?:(?:{_GROUPS}|\d+)(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)",
    re.I | re.ASCII,
)
_EITHER = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(.*?)[ T]*(\d{1,2}):(\d\d)(?::(\d\d))?([.,]\d+)? *([ap]m)?(?:z|[-+][\d:]+)?")
_DAY_S = 86_400


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any country's spelling."""
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def decimal_mark(cells: Sequence[str]) -> str:
    """The point or the comma, whichever a table's numbers show that they use."""
    marked = [cell for cell in cells if is_number(cell) and ("." in cell or "," in cell)]
    for cell in marked:
        mark = cell[max(cell.rfind("."), cell.rfind(","))]
        if cell.count(mark) > 1:
            return "." if mark == "," else ","
        if not _EITHER.fullmatch(cell):
            return mark
    with_comma = next((cell for cell in marked if "," in cell), None)
    if with_comma and any(re.fullmatch(r"-?\d{3}", cell) for cell in cells):
        raise InputError(
            f"'{with_comma}' may be a decimal or thousands. Save it with no thousands separator, "
            "and with decimal points."
        )
    return "," if with_comma else "."


def parse_numbers(cells: Sequence[str], lines: Sequence[int], mark: str) -> Floats:
    """A column's cells as numbers, with NaN for a missing one."""
    joined = "\n".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        try:
            return np.array(cells if mark == "." else joined.replace(",", ".").split("\n"), float)
        except ValueError:
            pass
    return np.array([_parse(cell.strip(), n, mark) for cell, n in zip(cells, lines, strict=True)])


def _parse(cell: str, line: int, mark: str) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    whole, _, fraction = cell.replace("\u2212", "-").partition(mark)
    if re.fullmatch(f"[-+]?{_GROUPS}", whole):
        whole = re.sub(f"[.,{_SPACES}]", "", whole)
    plain = f"{whole}.{fraction}" if mark in cell else whole
    if is_number(cell) and not re.search(f"[.,{_SPACES}]", whole + fraction):
        return float(plain)
    shown = cell[:40].encode(errors="replace").decode()
    raise InputError(
        f"line {line} has '{shown}' where a number like 12{mark}5 belongs. Correct or remove it."
    )


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, with or without a date."""
    return len(cell) < 60 and _CLOCK.fullmatch(cell.lower()) is not None


def parse_clock(cells: Sequence[str]) -> Floats | None:
    """Times of day as seconds from the first one's midnight, or None if one cannot be read.

    Dates come in every order, so only ISO ones are read. For the rest, the times show midnight.
    """
    try:
        moments = [datetime.fromisoformat(cell) for cell in cells]
        aware = [moment if moment.tzinfo else moment.replace(tzinfo=UTC) for moment in moments]
        midnight = aware[0].replace(hour=0, minute=0, second=0, microsecond=0)
        return np.array([(moment - midnight).total_seconds() for moment in aware])
    except ValueError:
        pass
    times_s, period_s = np.empty(len(cells)), _DAY_S
    for row, cell in enumerate(cells):
        if not is_clock(cell) or not (found := _CLOCK.fullmatch(cell.lower())):
            return None
        _, first, second, third, fraction, half_day = found.groups()
        times_s[row] = 60 * int(first) + int(second)
        if third:
            times_s[row] = 60 * times_s[row] + int(third)
        times_s[row] += float(f"0.{fraction[1:]}") if fraction else 0.0
        if third and half_day:
            times_s[row] = times_s[row] % (_DAY_S / 2) + _DAY_S / 2 * (half_day == "pm")
        period_s = _DAY_S if third else 3600
    return np.unwrap(times_s, period=period_s)
