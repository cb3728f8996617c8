"""A study's measures in one long table, and the design that each of them follows."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.statistics import Outcome, anova
from photic.core.arrays import Floats

Levels = Mapping[str, str]
"""Each factor's level."""
Values = Mapping[str, float]
"""One number for each participant."""
SESSION, STIMULUS, CONDITION = "session", "stimulus", "condition"


class Observation(NamedTuple):
    """One value. Those of a participant that share all their levels are averaged."""

    participant: str
    session: str
    condition: Condition | None
    measure: str
    value: float
    more: Levels = MappingProxyType({})
    """Levels beside its condition's."""
    target: int | None = None
    """The one target that was shown, if only one was."""

    @property
    def levels(self) -> dict[str, str]:
        """Of every factor that may differ within a participant."""
        own = (
            {STIMULUS: self.condition.shown_as, **dict(self.condition.levels)}
            if self.condition
            else {}
        )
        return {**own, **self.more, SESSION: self.session}


class Scale(NamedTuple):
    """What a measure is counted in. Only a rating has ends."""

    unit: str = ""
    ends: tuple[float, float] | None = None


@dataclass(frozen=True)
class Layout:
    """A measure, with a value for each participant in each cell of its design."""

    measure: str
    within: dict[str, list[str]]
    """Each factor's levels."""
    between: dict[str, list[str]]
    """For each factor, each participant's level."""
    people: list[str]
    values: Floats
    """Shape (people, the levels of each factor `within`...)."""
    remarks: list[str] = field(default_factory=list)

    @property
    def factors(self) -> dict[str, list[str]]:
        """Every factor with its levels, those within participants first."""
        return self.within | {name: sorted(set(own)) for name, own in self.between.items()}

    def effects(self) -> dict[tuple[str, ...], Outcome]:
        """The ANOVA: each main effect and interaction, by its factors."""
        names, found = list(self.factors), anova(self.values, list(self.between.values()))
        return {tuple(names[k] for k in places): outcome for places, outcome in found.items()}

    def at(self, levels: Levels) -> Values:
        """Each participant's mean over the cells that have these levels, if they have any."""
        places = (
            own.index(levels[k]) if k in levels else slice(None) for k, own in self.within.items()
        )
        cells = self.values[(slice(None), *places)]
        return {
            who: float(np.mean(cells[row]))
            for row, who in enumerate(self.people)
            if all(levels.get(name, own[row]) == own[row] for name, own in self.between.items())
        }


class Observations:
    """Sections add what they measure, and the report tests and draws it by the design."""

    def __init__(self) -> None:
        self.scales: dict[str, Scale] = {}
        """By measure."""
        self.people: dict[str, Levels] = {}
        """Each participant's group, and any other level that is theirs throughout."""
        self._rows: dict[str, list[Observation]] = {}

    def add(self, observation: Observation, scale: Scale) -> None:
        """Keep a value, if it is known."""
        if math.isfinite(observation.value):
            self.scales.setdefault(observation.measure, scale)
            self._rows.setdefault(observation.measure, []).append(observation)

    @property
    def rated(self) -> list[str]:
        """The measures that are ratings."""
        return [measure for measure, scale in self.scales.items() if scale.ends]

    def conditions(self, measure: str) -> list[Condition]:
        """Those that have the measure."""
        found = {row.condition for row in self._rows.get(measure, ()) if row.condition}
        return sorted(found, key=lambda condition: condition.number)

    def means(self, measure: str, condition: Condition, target: int | None = None) -> Values:
        """Each participant's mean in a condition, or after one of its targets."""
        values: dict[str, list[float]] = {}
        for row in self._rows.get(measure, ()):
            if row.condition == condition and target in (None, row.target):
                values.setdefault(row.participant, []).append(row.value)
        return {who: float(np.mean(own)) for who, own in values.items()}

    def cells(self, measure: str) -> Iterator[tuple[Observation, int]]:
        """The mean of each participant's values that share their levels, and their number."""
        same: dict[object, list[Observation]] = {}
        for row in self._rows[measure]:
            same.setdefault((row.participant, row.condition, *row.levels.items()), []).append(row)
        for rows in same.values():
            yield rows[0]._replace(value=float(np.mean([row.value for row in rows]))), len(rows)

    def layout(self, measure: str) -> Layout:
        """The design that the measure's values fill. What does not fit is in its remarks."""
        rows = [row for row, _ in self.cells(measure)]
        rows.sort(key=lambda row: row.condition.number if row.condition else math.inf)
        own = zip(rows, _crossed(rows), strict=True)
        levels = [{**one, **self.people.get(row.participant, {})} for row, one in own]
        whole = _layout(measure, rows, levels)
        if 2 * len(whole.people) >= len({row.participant for row in rows}):
            return whole
        if SESSION in whole.within:
            whole = _layout(measure, rows, [one | {SESSION: ""} for one in levels])
            whole.remarks.append("Sessions are averaged, since few people have them all.")
        return whole


def _crossed(rows: Sequence[Observation]) -> list[dict[str, str]]:
    """Each row's levels, of factors that are all crossed with each other."""
    each = [row.levels for row in rows]
    names = dict.fromkeys(name for one in each for name in one if name != SESSION)
    each = [{name: one.get(name, "none") for name in names} for one in each]
    named = [name for name in names if name != STIMULUS]
    n_cells = len({tuple(one.values()) for one in each})
    # A stimulus is a factor only where the named ones do not tell the conditions apart.
    for kept in (named, list(names)):
        n_seen = len({tuple(one[name] for name in kept) for one in each})
        if n_seen == n_cells == math.prod(len({one[name] for one in each}) for name in kept):
            each = [{name: one[name] for name in kept} for one in each]
            break
    else:
        parts = ([row.condition.name if row.condition else "", *row.more.values()] for row in rows)
        each = [{CONDITION: ", ".join(filter(None, own)) or "none"} for own in parts]
    return [one | {SESSION: row.session} for row, one in zip(rows, each, strict=True)]


def _layout(measure: str, rows: Sequence[Observation], levels: Sequence[Levels]) -> Layout:
    by_person: dict[str, list[tuple[Levels, float]]] = {}
    for row, own in zip(rows, levels, strict=True):
        by_person.setdefault(row.participant, []).append((own, row.value))
    within, between = {}, []
    for name in dict.fromkeys(name for own in levels for name in own):
        if len(known := list(dict.fromkeys(own[name] for own in levels if name in own))) < 2:
            continue
        if any(len({own.get(name) for own, _ in his}) > 1 for his in by_person.values()):
            within[name] = sorted(known, key=lambda s: (len(s), s)) if name == SESSION else known
        else:
            between.append(name)
    cells = list(itertools.product(*within.values()))
    people, table, remarks = [], [], []
    for who, his in sorted(by_person.items()):
        found: dict[tuple[str, ...], list[float]] = {}
        for own, value in his:
            found.setdefault(tuple(own[name] for name in within), []).append(value)
        lacking = [f"a {name}" for name in between if name not in his[0][0]]
        lacking += [", ".join(cell) for cell in cells if cell not in found]
        if lacking:
            remarks.append(f"{who} is left out of the tests, for lack of {lacking[0]}.")
        else:
            people.append(who)
            table.append([np.mean(found[cell]) for cell in cells])
    groups = {name: [by_person[who][0][0][name] for who in people] for name in between}
    groups = {name: own for name, own in groups.items() if len(set(own)) > 1}
    values = np.reshape(table, (len(people), *map(len, within.values())))
    return Layout(measure, within, groups, people, values, remarks)
