"""Headache diaries, and the migraine phase that they give a moment."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

from photic.app.analysis.cohort.columns import (
    BLANKS,
    MappedSheet,
    answer,
    header,
    is_every_day,
    read_table,
)
from photic.app.analysis.cohort.dates import (
    ORDERS,
    Moment,
    date_order,
    is_time_of_day,
    parse_moment,
)
from photic.core.errors import InputError, unknown
from photic.core.sheets import read_sheets

CONTROL, INTER, PRE, ICTAL, POST = "control", "inter-ictal", "pre-ictal", "ictal", "post-ictal"
PHASES = (CONTROL, INTER, PRE, ICTAL, POST)
_NEAR = timedelta(hours=72)
_DAY = timedelta(days=1)
_LONGEST_ATTACK = timedelta(days=31)
_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_DATED = ("start", "start_time", "end", "end_time", "date")
_ENDS = ("end", "end_time", "duration")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|count)\b", re.I)


class Attack(NamedTuple):
    """From its start to its end, in local time."""

    start: datetime
    end: datetime


class Diary(NamedTuple):
    """One person's attacks."""

    name: str
    """The person's code as it was typed."""
    origin: str
    attacks: list[Attack]
    open_ended: list[Attack]
    """Those with no end or duration, which are taken to last a day."""
    days: set[date]
    """The days that a daily diary answers for. A list of attacks has none."""
    understood: tuple[tuple[str, str], ...]
    """Each of its tables, and how the columns were read."""

    def joined(self, other: "Diary") -> "Diary":
        """With another file's or sheet's entries. An attack that both list counts once."""
        return self._replace(
            attacks=list(dict.fromkeys(self.attacks + other.attacks)),
            open_ended=list(dict.fromkeys(self.open_ended + other.open_ended)),
            days=self.days | other.days,
            understood=self.understood + other.understood,
        )

    def unknown_days(self, visit: datetime, edges: bool = True) -> list[date]:
        """The days that a daily diary lacks, on which an attack would change a visit's phase.

        `edges` are the two days that lie only partly within 72 h of the visit.
        """
        reach = _NEAR if edges else _NEAR - _DAY
        found = phase(visit, self.attacks)
        first = visit - reach * (found == INTER)
        last = visit + reach * (found in (INTER, POST))
        days = [first.date() + _DAY * k for k in range((last.date() - first.date()).days + 1)]
        return [day for day in days if day not in self.days and self.days and found != ICTAL]


def phase(visit: datetime, attacks: Sequence[Attack]) -> str:
    """Ictal in an attack, pre-ictal within 72 h before one, post-ictal within 72 h after one, or
    else inter-ictal. Between two close attacks, pre-ictal comes first."""
    if any(attack.start <= visit <= attack.end for attack in attacks):
        return ICTAL
    if any(attack.start - _NEAR <= visit < attack.start for attack in attacks):
        return PRE
    return POST if any(a.end < visit <= a.end + _NEAR for a in attacks) else INTER


def person_key(code: str) -> str:
    """One spelling for sub-P07, p7 and P 07, since spreadsheets drop leading zeros."""
    plain = re.sub(r"[\W_]", "", re.sub(r"^sub[-_ ]", "", code.strip().lower()).removesuffix(".0"))
    return re.sub(r"(?<!\d)0+(?=\d)", "", plain)


def read_diaries(
    paths: Iterable[Path], order: str | None = None, zone: tzinfo | None = None
) -> dict[str, Diary]:
    """The diaries in files or folders of files, by `person_key`."""
    if order is not None and order.lower() not in ORDERS:
        raise unknown("date order", order, ORDERS)
    diaries: dict[str, Diary] = {}
    for path in _files(paths):
        sheets = read_sheets(path, lambda rows: header(rows)[0])
        try:
            tables = {title: read_table(rows) for title, rows in sheets.items() if header(rows)[0]}
            dates = (r.get(k, "") for t in tables.values() for _, r in t.rows for k in _DATED)
            orders = (order.lower(),) if order else date_order(dates)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if not tables:
            raise InputError(
                f"{path} has no column for an attack's start. Head its columns participant, start "
                "and end, with one attack a row."
            )
        for sheet, table in tables.items():
            origin = f"{path}, sheet '{sheet}'" if sheet else str(path)
            name = sheet if len(tables) > 1 else _code_in(path.stem)
            for key, diary in _diaries_in(table, name, origin, orders, zone).items():
                known = diaries.setdefault(key, diary)
                diaries[key] = diary if known is diary else known.joined(diary)
    return diaries


def _diaries_in(
    table: MappedSheet, name: str, origin: str, orders: Sequence[str], zone: tzinfo | None
) -> dict[str, Diary]:
    diaries: dict[str, Diary] = {}
    headings = table.headings
    free: dict[str, int] = {}
    """The row of each person's first day without an attack."""
    # Where attacks are ticked and no cell says no, an empty cell does.
    says_no = any(answer(row.get("had", "")) is False for _, row in table.rows)
    for k, (line, row) in enumerate(table.rows):
        if _is_total(row):
            continue
        try:
            # A code typed once, or in merged cells, stands for the rows below it.
            if row.get("person") == "" and k == 0:
                raise InputError("the participant is missing. Fill it in.")
            name = row.get("person") or name
            new = Diary(
                name, f"{origin}, row {line}", [], [], set(), ((origin, table.understood()),)
            )
            diary = diaries.setdefault(person_key(name), new)
            found = _attacks(row, headings, orders, zone)
            diary.attacks.extend(found)
            if all(row.get(column, "").lower() in BLANKS for column in _ENDS):
                diary.open_ended.extend(found)
            dated = [row[c] for c in ("date", "start") if row.get(c, "").lower() not in BLANKS]
            is_unanswered = says_no and not found and answer(row.get("had", "")) is None
            if dated and not is_time_of_day(dated[0]) and not is_unanswered:
                diary.days.add(parse_moment(dated[0], orders, zone).at.date())
                if not found:
                    free.setdefault(person_key(name), line)
        except InputError as error:
            raise InputError(f"{origin}, row {line}: {error}") from None
    for key, diary in diaries.items():
        in_a_row = is_every_day([day.toordinal() for day in diary.days])
        if in_a_row and key not in free and not says_no and "start" not in headings:
            raise InputError(
                f"{origin} would give {diary.name} an attack on each of {len(diary.days)} days, "
                f"nearly all in a row. It was read with {table.understood()}. For a daily diary, "
                "add a column 'attack' with yes or no. If all are attacks, head the dates 'start'."
            )
        if key in free and "had" in headings and not (says_no or in_a_row):
            raise InputError(
                f"{origin}, row {free[key]}: there is a date, and nothing under "
                f"'{headings['had']}'. Fill it in, since that day may have had an attack or none."
            )
        if not (in_a_row if "date" not in headings else key in free or (says_no and in_a_row)):
            diary.days.clear()
    return diaries


def _is_total(row: Mapping[str, str]) -> bool:
    """Whether a row sums up the others, under a word such as Total and with no date."""
    cells = [row.get(name, "") for name in ("person", *_DATED)]
    is_dated = any(re.search(r"\d\D+\d+\D+\d", cell) for cell in cells[1:])
    return any(map(_TOTAL.match, cells)) and not is_dated


def _files(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        # Spreadsheet programs leave lock files beside the ones they have open.
        inside = [
            p for p in path.iterdir() if p.suffix.lower() in _ENDINGS and p.name[0] not in "~."
        ]
        if not inside:
            raise InputError(f"{path} holds no CSV or .xlsx file. Name the diaries with --diary.")
        yield from sorted(inside)


def _code_in(stem: str) -> str:
    """The participant of a file named like sub-07_diary or Diary P07."""
    return re.sub(r"(?i)headache|migraine|diary", "", stem).strip(" _-.") or stem


def _attacks(
    row: Mapping[str, str], headings: Mapping[str, str], orders: Sequence[str], zone: tzinfo | None
) -> list[Attack]:
    """The row's attack, or none for a day without one or a person without any."""
    cell = {name: "" if text.lower() in BLANKS else text for name, text in row.items()}
    start = [cell[k] for k in ("date", "start", "start_time", "time") if cell.get(k)]
    end = [cell[k] for k in ("end", "end_time") if cell.get(k)]
    had = answer(row.get("had", ""))
    if had is None and cell.get("had"):
        raise InputError(
            f"'{row['had']:.40}' under '{headings['had']}' does not say if there was an attack. "
            "Write yes or no."
        )
    if had and not (start or end):
        raise InputError("the attack has no start date. Fill it in.")
    lasted = (
        _duration(cell["duration"], headings["duration"].lower())
        if cell.get("duration") and not end
        else None
    )
    if had is None:
        # A day's date alone is no attack where other columns would say that there was one.
        is_bare = "had" in row and len(start + end) == 1 and not lasted
        had = bool(start or end) and lasted != timedelta(0) and not is_bare
    if not had:
        return []
    began = _moment(start, None, orders, zone)
    if end:
        ended = _moment(end, began.at, orders, zone)
        until = ended.at if ended.has_time else ended.at + _DAY
    else:
        # With no time of day, it may have begun at any hour of that day.
        until = began.at + (_DAY if lasted is None else lasted + _DAY * (not began.has_time))
    if not began.at <= until <= began.at + _LONGEST_ATTACK:
        raise InputError(
            f"the attack would last from {began.at:%Y-%m-%d %H:%M} to {until:%Y-%m-%d %H:%M}. "
            f"Correct the dates: it must end after it starts, within {_LONGEST_ATTACK.days} days."
        )
    return [Attack(began.at, until)]


def _moment(
    cells: Sequence[str], after: datetime | None, orders: Sequence[str], zone: tzinfo | None
) -> Moment:
    """From a date, a time or both. A time alone is the next such time `after` the start."""
    dates = [cell for cell in cells if not is_time_of_day(cell)]
    times = [cell for cell in cells if is_time_of_day(cell)]
    if not dates:
        if after is None:
            raise InputError("the attack has no start date. Fill it in.")
        moment = parse_moment(f"{after:%Y-%m-%d} {times[0]}", orders, zone)
        return Moment(moment.at + _DAY * (moment.at < after), has_time=True)
    # Beside the date of the entry, the attack's own start comes later in `cells`.
    moment = [parse_moment(text, orders, zone) for text in dates][-1]
    if times and moment.at.time() == datetime.min.time():
        return parse_moment(f"{moment.at:%Y-%m-%d} {times[0]}", orders, zone)
    return moment


def _duration(text: str, heading: str) -> timedelta:
    if text == "0":
        return timedelta(0)
    if clock := re.fullmatch(r"(\d{1,3})(?::|h ?)(\d\d)(?::\d\d| ?min)?", text.lower()):
        return timedelta(hours=int(clock[1]), minutes=int(clock[2]))
    found = re.fullmatch(
        r"(\d{1,5}(?:[.,]\d+)?) ?(h|hrs?|hours?|mins?|minutes?|d|days?)?", text.lower()
    )
    stated = re.search(r"(?<![a-z])(h|hrs?|hours?|min|minutes|days?)(?![a-z])", heading)
    unit = (found and found[2]) or (stated and stated[1])
    if not found or not unit:
        raise InputError(f"'{text:.40}' is not a duration with a unit. Write it as 6 h or 90 min.")
    hours = {"h": 1, "m": 1 / 60, "d": 24}[unit[0]]
    return timedelta(hours=float(found[1].replace(",", ".")) * hours)
