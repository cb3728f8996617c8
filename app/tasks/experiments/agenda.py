"""A protocol, put in order for one participant."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from photic.app.tasks.experiments.protocol import MAX_DURATION_S, Blocks, Protocol
from photic.app.tasks.experiments.steps import (
    Break,
    CalibrateStep,
    EntropyStep,
    Instruction,
    KeyStep,
    Rest,
    Series,
    SpellStep,
    Step,
    TrialsStep,
)
from photic.core.errors import InputError
from photic.stimuli.stimulus import Stimulus

# For the time left: about how long people take to read or to answer.
_ANSWER_S = 10.0
_SELECTION_S, _CHARACTER_S = 3.0, 8.0


@dataclass(frozen=True)
class PlannedBlock:
    """What is done again from its start if a run is interrupted."""

    number: int
    """Counted from 1."""
    name: str
    steps: tuple[Step, ...]
    condition: str | None
    """The stimulus's name, with any levels that tell it from others of that stimulus."""
    whole: Stimulus | None
    alone: int | None
    """The one target that is shown, if not all are."""
    seed: int
    stimulus: str | None = None
    """The stimulus's name in the protocol."""
    factors: dict[str, str] = field(default_factory=dict)

    @property
    def marker(self) -> str:
        """How an LSL marker names it."""
        return f"BLOCK {self.number}" + f" CONDITION {self.condition}" * bool(self.condition)

    def jitters_s(self, at: int) -> Iterator[float]:
        """What is added to each interval of the step `at`."""
        rng, most_s = np.random.default_rng([self.seed, at, 1]), _jitter_s(self.steps[at])
        while True:
            yield round(rng.uniform(0, most_s), 3)

    @property
    def shown(self) -> Stimulus | None:
        """What flickers."""
        return self.whole.only(self.alone) if self.whole and self.alone is not None else self.whole

    @property
    def condition_name(self) -> str:
        """Its stimulus, and its target if it shows one alone, for the operator."""
        return f"{self.condition or ''}{f' {self.alone}' * (self.alone is not None)}"

    @property
    def is_cued(self) -> bool:
        """Whether the participant must be told where to look."""
        return self.whole is not None and self.whole.n_targets > 1 and self.alone is None

    def trials(self, at: int) -> list[tuple[int, float]]:
        """The target and length of each trial of the step `at`: each target once, over and over."""
        step, rng = self.steps[at], np.random.default_rng([self.seed, at])
        if not isinstance(step, Series) or self.whole is None:
            return []
        targets = range(self.whole.n_targets) if self.alone is None else [self.alone]
        n_trials = step.n_trials(len(targets))
        rounds = range(0, n_trials, len(targets))
        order = [int(k) for _ in rounds for k in rng.permutation(targets)][:n_trials]
        if not isinstance(step, TrialsStep):
            return [(target, _SELECTION_S) for target in order]
        return [(target, step.flicker_s(self.whole, target)) for target in order]

    def duration_s(self, at: int) -> float:
        """How long the step `at` is planned to take."""
        step = self.steps[at]
        jitter_s = _jitter_s(step) / 2
        if isinstance(step, Series):
            trials = self.trials(at)
            n_breaks = len(trials) - (not self.is_cued)
            return sum(flicker_s for _, flicker_s in trials) + n_breaks * (step.break_s + jitter_s)
        if isinstance(step, KeyStep):
            return step.count * (step.break_s + jitter_s + 0.5)
        if isinstance(step, SpellStep):
            return min(step.limit_s, _CHARACTER_S * len(step.text))
        if isinstance(step, Rest | Break | Instruction | CalibrateStep) and step.duration_s:
            return step.duration_s + jitter_s
        return 0.0 if isinstance(step, EntropyStep) else _ANSWER_S


def _jitter_s(step: Step) -> float:
    return float(getattr(step, "jitter_s", 0.0))


def planned_s(blocks: list[PlannedBlock]) -> float:
    """How long some blocks are planned to take."""
    return sum(block.duration_s(at) for block in blocks for at in range(len(block.steps)))


def latin_square(size: int, row: int) -> list[int]:
    """One row of Williams's square. Over its rows, each item takes each place and follows each
    other equally often. That takes `size` rows, or twice as many if `size` is odd."""
    # An odd square needs its rows backwards too. They come second, so that places balance first.
    order = [(row + (k + 1) // 2 * (1 if k % 2 else -1)) % size for k in range(size)]
    return order[::-1] if size % 2 and row // size % 2 else order


def square_row(participant: str) -> int:
    """Counted from 0, by the last number in the code: P01 has the first row, P02 the second."""
    return int(["1", *re.findall(r"[0-9]+", participant)][-1]) - 1


def agenda(
    protocol: Protocol, seed: int, participant: str, session: str = ""
) -> list[PlannedBlock]:
    """Every block in order. One seed gives each participant and session an order of their own."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{participant} {session}".strip().encode())])
    made: list[PlannedBlock] = []
    sets: list[list[Blocks]] = []
    for table in protocol.blocks:
        sets += [] if table.with_previous else [[]]
        sets[-1].append(table)
    for tables in sets:
        first, conditions = tables[0], [c for t in tables for c in _conditions(protocol, t)]
        if first.order == "latin-square":
            # The stimuli alternate, so that one person after another begins with another.
            conditions.sort(key=lambda condition: condition[2] or 0)
        for turn in range(first.repeat):
            order = list(range(len(conditions)))
            if first.order == "random":
                order = rng.permutation(order).tolist()
            elif first.order == "latin-square":
                order = latin_square(len(order), square_row(participant) + turn)
            for table, name, target, levels in (conditions[index] for index in order):
                whole, own_seed = protocol.stimuli.get(name or ""), int(rng.integers(2**31))
                condition = name and protocol.condition_name(name, levels)
                about = table.name, table.steps, condition, whole, target, own_seed, name, levels
                made.append(PlannedBlock(len(made) + 1, *about))
    if planned_s(made) > MAX_DURATION_S:
        raise InputError(
            f"The protocol lasts {planned_s(made) / 3600:.2f} hours, over the limit of "
            f"{MAX_DURATION_S // 3600}. Split it into sessions."
        )
    return made


_Condition = tuple[Blocks, str | None, int | None, dict[str, str]]


def _conditions(protocol: Protocol, table: Blocks) -> list[_Condition]:
    """Each block of a table: its stimulus, the target that it shows alone, and its levels."""
    found: list[_Condition] = [
        (table, name, target, levels)
        for name, levels in table.cells
        for target in (range(protocol.stimuli[name].n_targets) if table.each_target else [None])
    ]
    return found or [(table, None, None, table.factors)]
