"""What a protocol says of its study: factors, sessions, groups, and effects to rehearse with."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from photic.app.analysis.groups import check_group
from photic.core.settings import Settings, tidy_keys

# The tidy table's own columns.
_RESERVED = ("participant", "condition", "measure", "value", "unit", "data", "attention", "target")
BETWEEN_BLOCKS = ("group", "session")
"""The factors that come from the command, and not from a block."""


def as_key(name: Any) -> str:
    """A name as it is looked up, however it is typed."""
    return next(iter(tidy_keys({name: None}))) if isinstance(name, str) else str(name)


def _levels(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    levels = {}
    for name, level in tidy_keys(table).items():
        if name in _RESERVED or not re.fullmatch(r"[^\W\d]\w{0,39}", name):
            raise ValueError(f"'{name}' cannot name a factor. Choose another word.")
        if not isinstance(level, str | int | float) or not 0 < len(str(level).strip()) <= 60:
            raise ValueError(f"give the factor '{name}' one level, as in {name} = \"low\".")
        levels[name] = f"{level:g}" if isinstance(level, float) else " ".join(str(level).split())
    return levels


Factors = Annotated[dict[str, str], BeforeValidator(_levels), Field(max_length=8)]
"""Each factor's level."""


class Design(Settings):
    """The `[design]` table."""

    sessions: int = Field(default=1, ge=1, le=100)
    """How many visits there are. `--session` is then 1, 2 and so on."""
    groups: tuple[str, ...] = Field(default=(), max_length=20)
    """The names that `--group` may have."""
    between: tuple[str, ...] = ()
    """More factors between people: columns that you add to `participants.tsv`."""
    measures: tuple[str, ...] = ()
    """The primary measures, over which p is corrected. Default: all."""
    channels: tuple[str, ...] = ()
    """Where amplitude and SNR are measured. Default: Oz."""

    @field_validator("groups")
    @classmethod
    def _as_recorded(cls, groups: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(check_group, groups)))


class Planted(Settings):
    """A `[[planted]]` table: an effect that simulated people show under `--effect 1`."""

    stimulus: str | None = None
    """The stimulus that shows the effect. Default: all."""
    targets: tuple[int, ...] = ()
    """The targets that show it. Default: all."""
    where: Factors = Field(default={})
    """The levels of factors, the group or the session that show it, as in `{ group = "old" }`."""
    strength: float = Field(default=1.0, gt=0, le=100)
    """Multiplies the response. With `fixation`, only that to the attended target."""
    each_trial: float = Field(default=1.0, gt=0, le=2)
    """Multiplies it again after each trial of a series. Below 1, the response habituates."""
    rating: float = 0.0
    """Is added to a rating that follows."""
    reaction_s: float = 0.0
    """Is added to a reaction time."""

    @field_validator("stimulus")
    @classmethod
    def _as_key(cls, name: str | None) -> str | None:
        return name and as_key(name)

    def times(self, size: float) -> "Planted":
        """The same effect, `size` times as large."""
        factors = {"strength": self.strength**size, "each_trial": self.each_trial**size}
        shifts = {"rating": size * self.rating, "reaction_s": size * self.reaction_s}
        return self.model_copy(update=factors | shifts)

    def applies(self, stimulus: str | None, levels: Mapping[str, str], target: int | None) -> bool:
        """Whether it is shown in a block with this stimulus and these levels."""
        return (
            self.stimulus in (None, stimulus)
            and target in (self.targets or [target])
            and all(levels.get(name, "").lower() == own.lower() for name, own in self.where.items())
        )
