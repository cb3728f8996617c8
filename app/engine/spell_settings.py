"""The speller's settings."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from photic.core.settings import Settings

DEFAULT_NEURAL_MODEL = "HuggingFaceTB/SmolLM2-135M"


class SpellSettings(Settings):
    """The `[spell]` table."""

    text: str = Field(default="", max_length=2000)
    """Text to copy. Default: write freely."""
    pace: Literal["self", "trials"] | None = None
    """Who sets the pace. Default: `self`, unless the decoder or a setting needs trials."""
    dwell: float = Field(default=1.0, ge=0.5, le=10)
    """Multiplies the shortest gaze that selects each key. Raise it for a slow reader."""
    language: str = ""
    """A code such as `de`, which brings a keyboard, word counts and a voice. Default: English."""
    keyboard: Path | None = None
    """A keyboard file. Default: the language's."""
    words: Path | None = None
    """The user's own word list."""
    phrases: Path | None = None
    """A file of phrases. Default: `phrases.txt` in the participant's folder."""
    language_model: Literal["english", "own", "off"] | None = None
    """What predicts the next letter. Default: the language's words, or `own` with a keyboard file
    and no language."""
    neural_model: str = ""
    """A causal language model to mix in: `true`, a Hugging Face name or a folder."""
    save_to: Path | None = None
    """Where the text is kept. Default: a dated file, for free text."""
    speak: bool = False
    """Speak each sentence as it is finished."""
    voice: str = Field(default="", pattern=r"^(\w[\w +()/-]*)?$")
    """The system's name for a voice. Default: the language's."""
    clipboard: bool = False
    """Copy each sentence as it is finished."""
    keystrokes: bool = False
    """Type into the program that has the keyboard."""
    drive: bool = False
    """Let the home page lead to the chair of `[drive]`."""
    private: bool = False
    """Keep what is written out of recordings and logs."""
    eyes: Literal["quick", "real"] = "quick"
    """How a simulated participant looks about. `real` eyes linger, read, search and rest."""

    @field_validator("language_model", "pace", "eyes", mode="before")
    @classmethod
    def _any_case(cls, word: Any, info: ValidationInfo) -> Any:
        if isinstance(word, bool) and info.field_name == "language_model":
            return None if word else "off"
        return word.strip().lower() if isinstance(word, str) else word

    @field_validator("neural_model", mode="before")
    @classmethod
    def _named(cls, name: Any) -> Any:
        return DEFAULT_NEURAL_MODEL * name if isinstance(name, bool) else name
