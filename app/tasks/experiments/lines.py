"""The lines that Photic itself shows a participant. A protocol's `[lines]` replaces any."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from photic.core.settings import Settings

# No font has a tab, which editors put before the lines of a long text.
_NO_TABS = AfterValidator(lambda text: text.replace("\t", " "))
Text = Annotated[str, Field(max_length=1000), _NO_TABS]
Needed = Annotated[str, Field(min_length=1, max_length=1000), _NO_TABS]
_BLANK = re.compile(r"\{(\w*)\}")


class Lines(Settings):
    """A word in braces is filled in. A line may use those that its default has."""

    block: Text = "Block {block} of {blocks}"
    """The title."""
    go_on: Needed = "Press Enter to go on."
    """Under an instruction."""
    resume: Text = "We go on from block {block}."
    """On resuming a session."""
    operator: Needed = "Please wait for the operator."
    """In an operator's pause."""
    eyes_open: Text = "Rest, with your eyes open."
    """In a rest."""
    eyes_closed: Needed = "Keep your eyes closed."
    """In a rest or a trial with closed eyes."""
    how_to_rate: Text = "Type a number or move the marker with the arrow keys, then press Enter."
    """Under a rating."""
    off_scale: Needed = "{typed} is not from 0 to {top}. Press Backspace."
    """After a rating that is out of range."""
    how_to_choose: Text = "Type a number or use the arrow keys, then press Enter."
    """Under a choice."""
    take_break: Text = "Take a break: {time}"
    """In a break."""
    longer_break: Text = "Press R for another minute."
    """Under that."""
    paused: Text = "Paused"
    """While the run is paused."""
    waiting: Text = "Waiting for EEG"
    """While no EEG arrives."""
    goodbye: Text = "That is all. Thank you."
    """At the end."""
    hazard: Text = ""
    """The flash warning. Default: the window's own words."""
    hazard_prompt: Text = ""
    """Under that warning. Default: the window's own words."""
    escape: Text = ""
    """Along the window's edge. Default: the window's own words."""

    @field_validator("*")
    @classmethod
    def _known_blanks(cls, line: str, info: ValidationInfo) -> str:
        known = _BLANK.findall(cls.model_fields[info.field_name or ""].default)
        if wrong := [name for name in _BLANK.findall(line) if name not in known]:
            allowed = " or ".join(f"{{{name}}}" for name in known) or "no word in braces"
            raise ValueError(f"nothing fills in {{{wrong[0]}}}. This line takes {allowed}.")
        return line

    def of_window(self) -> dict[str, str]:
        """Those that replace the window's own."""
        own = self.model_dump(include={"hazard", "hazard_prompt", "escape"})
        return {name: line for name, line in own.items() if line}


def filled(line: str, **values: object) -> str:
    """A line with its blanks filled in. Any other brace stays as it is."""
    return _BLANK.sub(lambda blank: str(values.get(blank[1], blank[0])), line)


def paragraphs(*lines: str) -> str:
    """The lines that are not empty, set apart."""
    return "\n\n".join(filter(None, lines))
