"""The settings of preprocessing, which live use and every analysis share."""

import re
from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import Field, field_validator

from photic.core.errors import unknown
from photic.core.settings import Settings
from photic.core.text import comma_list

MAINS_HZ = (50.0, 60.0)
HIGH_PASS_HZ = 1.0
NOTCH_WIDTH_HZ = 2.0
_NOTCHES_HZ = {"50": MAINS_HZ[:1], "60": MAINS_HZ[1:], "none": ()}


class Preprocessing(Settings):
    """The `[preprocessing]` table of a run file or a protocol, and the options of these names."""

    mains: Literal["50", "60", "both", "none"] | None = None
    """Which mains frequency is filtered out. Default: what the file states, or else both."""
    band: tuple[float, float] | None = None
    """The pass band's two ends in Hz. Default: from 1 Hz up."""
    reference: tuple[str, ...] | None = None
    """`"average"`, or the channels whose mean is subtracted. Default: as recorded."""
    reject: float | None = Field(default=None, gt=0)
    """Leave out a trial that spans more microvolts than this, from peak to peak."""

    @field_validator("mains", mode="before")
    @classmethod
    def _as_word(cls, mains: Any) -> Any:
        word = re.sub(r"(\.0+)? *(hz)?$", "", str(mains).strip().lower(), count=1)
        return None if mains is None else word

    @field_validator("band", mode="before")
    @classmethod
    def _as_pair(cls, band: Any) -> Any:
        if isinstance(band, str) and len(band := re.split("[-,]", band)) != 2:
            raise ValueError("give its two ends in Hz, as in 2-40.")
        return band

    @field_validator("band")
    @classmethod
    def _in_order(cls, band: tuple[float, float] | None) -> tuple[float, float] | None:
        if band and not 0.01 <= band[0] < band[1]:
            raise ValueError("give its low end first, from 0.01 Hz, as in 2-40.")
        return band

    @field_validator("reference", mode="before")
    @classmethod
    def _as_names(cls, names: Any) -> Any:
        if not isinstance(names, str):
            return names
        each = comma_list(names)
        return {"none": [], "average": ["average"]}.get(names.strip().lower(), each)

    def over(self, *others: "Preprocessing") -> Self:
        """These settings. One that is not given comes from the first other that has it."""
        each: list[Preprocessing] = [*reversed(others), self]
        given = {key: value for one in each for key, value in one if value is not None}
        return self.model_copy(update=given)

    @property
    def notches_hz(self) -> tuple[float, ...]:
        """The mains frequencies that are filtered out."""
        return _NOTCHES_HZ.get(self.mains or "both", MAINS_HZ)

    def reference_rows(self, channels: Sequence[str]) -> list[int]:
        """The rows whose mean is subtracted from every channel."""
        if self.reference == ("average",) and len(channels) > 1:
            return list(range(len(channels)))
        keys = [channel.casefold() for channel in channels]
        for name in self.reference or ():
            if name.casefold() not in keys:
                raise unknown("reference", name, [*channels, *["average"] * (len(keys) > 1)])
        return [keys.index(name.casefold()) for name in self.reference or ()]

    def flags(self) -> str:
        """The options that give this band and this reference."""
        band = self.band and "--band {:g}-{:g}".format(*self.band)
        reference = f"--reference {','.join(self.reference)}" if self.reference else None
        return " ".join(filter(None, [band, reference]))
