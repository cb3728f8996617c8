"""The nearest stimulus that a display can show, and how it differs from the one asked for."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from photic.core.settings import validated
from photic.stimuli.feasibility import (
    can_show,
    check_display,
    check_refresh,
    nearest_bit_rate,
    schedule_hz,
    slowed_elements,
)
from photic.stimuli.loading import stimulus_from_table
from photic.stimuli.stimulus import Cvep, Hfcc, Ssvep, Stimulus

# A frequency that has to give way to the one above stays at least this share of it.
_NEAREST_RATIO = 0.9
_MOST_LISTED = 6


class Fitting(BaseModel, frozen=True):
    """A stimulus that was changed to suit a display, as a recording keeps it."""

    name: str
    refresh_hz: float
    difference: str
    asked: dict[str, Any]
    """The table of the stimulus as it was asked for."""
    named: bool = True
    """The user or a protocol chose it. Otherwise it was only the task's default."""

    @property
    def sentence(self) -> str:
        """The change, for the user."""
        return f"{self.name} was fitted to a {self.refresh_hz:.4g} Hz display: {self.difference}."


def fit_all(
    stimuli: Mapping[str, Stimulus], refresh_hz: float, named: bool = True
) -> tuple[dict[str, Stimulus], tuple[Fitting, ...]]:
    """Each stimulus as the display can show it, and a record of those that had to change."""
    shown = {name: fit_stimulus(asked, refresh_hz) for name, asked in stimuli.items()}
    return shown, tuple(
        Fitting(
            name=name,
            refresh_hz=round(refresh_hz, 2),
            difference=difference(asked, shown[name]),
            asked=asked.model_dump(mode="json"),
            named=named,
        )
        for name, asked in stimuli.items()
        if shown[name] is not asked
    )


def fittings_in(configuration: Mapping[str, Any]) -> list[Fitting]:
    """What a recording's configuration says was fitted."""
    return [validated(Fitting, table, "'fitted'") for table in configuration.get("fitted", ())]


def fit_stimulus(stimulus: Stimulus, refresh_hz: float) -> Stimulus:
    """The stimulus itself if the display can show it, or else the nearest one that it can.

    Only the bit rate or the frequencies change. If that is no help, the stimulus is refused.
    """
    check_refresh(refresh_hz)
    if not can_show(stimulus, refresh_hz):
        for change in _changes(stimulus, refresh_hz):
            origin = f"The stimulus, fitted to {refresh_hz:.5g} Hz"
            fitted = stimulus_from_table(dict(stimulus) | change, origin)
            if can_show(fitted, refresh_hz):
                return fitted
        check_display(stimulus, refresh_hz)
    return stimulus


def difference(asked: Stimulus, shown: Stimulus) -> str:
    """How two stimuli's rates differ, such as "72 bit/s in place of 60". Empty if they do not."""
    if isinstance(asked, Cvep) and isinstance(shown, Cvep):
        unit, before, after = "bit/s", [asked.bit_rate], [shown.bit_rate]
    elif isinstance(asked, Hfcc) and isinstance(shown, Hfcc):
        unit, before, after = "Hz", list(asked.elements), list(shown.elements)
    elif isinstance(asked, Ssvep) and isinstance(shown, Ssvep):
        unit, before, after = "Hz", list(asked.frequencies), list(shown.frequencies)
    else:
        return ""
    if before == after:
        return ""
    if len(before) == len(after):
        pairs = [pair for pair in zip(before, after, strict=True) if pair[0] != pair[1]]
        before, after = map(list, zip(*pairs, strict=True))
    return f"{_listed(after)} {unit} in place of {_listed(before)}"


def _listed(rates: Iterable[float]) -> str:
    ordered = [f"{rate:.4g}" for rate in sorted(set(rates))]
    if len(ordered) > _MOST_LISTED:
        return f"{ordered[0]} to {ordered[-1]}"
    return " and ".join(filter(None, [", ".join(ordered[:-1]), ordered[-1]]))


def _changes(stimulus: Stimulus, refresh_hz: float) -> Iterator[dict[str, Any]]:
    """Changes that may make it showable, the smallest first."""
    rate_hz = schedule_hz(stimulus, refresh_hz)
    if isinstance(stimulus, Cvep):
        yield {"bit_rate": nearest_bit_rate(stimulus.bit_rate, refresh_hz)}
    elif isinstance(stimulus, Hfcc) and max(stimulus.elements) > rate_hz / 2:
        yield {"elements": slowed_elements(stimulus.elements, rate_hz)}
    elif isinstance(stimulus, Ssvep):
        # At exactly half the rate there are only two phases, which may be too few.
        for top_hz in (rate_hz / 2, 0.95 * rate_hz / 2):
            yield {"frequencies": _pushed_under(stimulus.frequencies, top_hz)}


def _pushed_under(frequencies: tuple[float, ...], top_hz: float) -> list[float]:
    """Lower those that must be lowered, in their order, and leave the others as they are."""
    moved: dict[float, float] = {}
    limit_hz, descending = top_hz, sorted(set(frequencies), reverse=True)
    for hz, below_hz in zip(descending, [*descending[1:], 0.0], strict=True):
        moved[hz] = hz if hz <= limit_hz + 1e-9 else math.floor(100 * limit_hz + 1e-6) / 100
        limit_hz = moved[hz] * max(below_hz / hz, _NEAREST_RATIO)
    return [moved[hz] for hz in frequencies]
