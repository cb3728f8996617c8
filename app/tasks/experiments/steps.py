"""The kinds of step that a protocol's blocks are made of."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from photic.app.tasks.experiments.lines import Needed, Text
from photic.core.errors import unknown
from photic.core.limits import MAX_WINDOW_S
from photic.core.settings import Settings, tidy_keys, validated
from photic.stimuli.stimulus import Stimulus

# Space, P and Escape stop, pause and end a run.
_RESPONSE_KEY = re.compile("[a-oq-z0-9]|left|right|up|down|return")


def one_of(*words: str) -> BeforeValidator:
    """Take one of some words, however it is typed."""

    def tidy(word: Any) -> str:
        if (bare := "-".join(str(word).lower().replace("_", " ").split())) not in words:
            raise unknown("value", str(word), words)
        return bare

    return BeforeValidator(tidy)


Name = Annotated[str, Field(min_length=1, max_length=60)]
Seconds = Annotated[float, Field(gt=0, le=3600)]
Jitter = Annotated[float, Field(ge=0, le=600, description="Up to this much more, at random")]
Eyes = Annotated[Literal["open", "closed"], one_of("open", "closed")]


class Step(Settings):
    """One thing that happens in a block."""

    kind: str
    """What the step does."""
    tone_hz: float | None = Field(default=None, ge=50, le=8000)
    """A tone that sounds at its start."""


class Instruction(Step):
    """Text, until Enter or for `duration_s`."""

    text: Text
    """What the participant reads."""
    duration_s: Seconds | None = None
    """How long it shows. Default: until Enter."""
    jitter_s: Jitter = 0.0


class Pause(Step):
    """The participant waits until the operator has done what `text` says."""

    text: Text
    """What the operator reads, before pressing Enter."""


class Rest(Step):
    """Resting EEG."""

    duration_s: Seconds
    """How long it lasts."""
    jitter_s: Jitter = 0.0
    eyes: Eyes = "open"
    """What the participant is asked for."""


class Break(Step):
    """Time off, which is lengthened on request."""

    duration_s: Seconds
    """How long it lasts."""
    jitter_s: Jitter = 0.0


class Series(Step):
    """`count` trials of each target on screen, in random order, or `total` over them all."""

    count: int = Field(default=1, ge=1, le=1000)
    """The trials of each target on screen."""
    total: int | None = Field(default=None, ge=1, le=1000)
    """In place of `count`: the trials in all, spread over the targets."""
    break_s: float = Field(default=2.0, ge=0.25, le=600)
    """From one trial's end to the next one's start."""
    jitter_s: Jitter = 0.0

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if self.total and self.count > 1:
            raise ValueError("give the number of trials as either 'count' or 'total'.")
        return self

    def n_trials(self, n_shown: int) -> int:
        """How many trials there are, with so many targets on screen."""
        return self.total or self.count * n_shown


class TrialsStep(Series):
    """Flicker of a fixed length, which is recorded and not decoded."""

    duration_s: float | None = Field(default=None, ge=0.1, le=MAX_WINDOW_S)
    """A trial's length."""
    cycles: int | None = Field(default=None, ge=1, le=100_000)
    """In place of `duration_s`: a trial's length in cycles of the flicker."""
    eyes: Eyes = "open"
    """What the participant is asked for."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.duration_s is None) == (self.cycles is None):
            raise ValueError("give a trial's length as either 'duration_s' or 'cycles'.")
        return self

    def flicker_s(self, stimulus: Stimulus, target: int) -> float:
        """How long a trial of `target` lasts."""
        return self.duration_s or (self.cycles or 0) * stimulus.cycle_s(target)


class CalibrateStep(Step):
    """Cued trials that train a model of the block's stimulus, until it is good enough."""

    duration_s: Seconds = 120.0
    """The most flicker that it may use."""
    decoder: str | None = None
    """A decoder's name. Default: the stimulus's best."""


class SelectStep(Series):
    """Cued selections by the model, each followed by the target that it chose."""

    window_s: float | None = Field(default=None, gt=0, le=MAX_WINDOW_S)
    """Select after this long. Default: as soon as sure."""
    feedback_s: float = Field(default=0.5, ge=0, le=60)
    """How long the chosen target is marked."""
    adapt: bool = False
    """Learn from each selection, without its cue, until the step ends."""


class SpellStep(Step):
    """Copy spelling by the model, until the text is right or the time is up."""

    text: Needed
    """What is to be copied."""
    limit_s: Seconds = 600.0
    """The time allowed."""
    adapt: bool = False
    """Learn from each selection, until the step ends."""


class Question(Step):
    """Something that the participant answers. Answers of one name are averaged."""

    name: Name
    """Its name in the recording and the report. Answers of one name are averaged."""
    text: Text
    """What the participant reads."""


class RatingStep(Question):
    """A visual analogue scale."""

    low: Text = ""
    """The words at 0."""
    high: Text = ""
    """The words at the other end."""
    top: int = Field(default=10, ge=1, le=100)
    """The value at that end."""


class ChoiceStep(Question):
    """One of several options."""

    options: tuple[Needed, ...] = Field(min_length=2, max_length=9)
    """From 2 to 9."""

    @field_validator("options", mode="before")
    @classmethod
    def _as_text(cls, options: Any) -> Any:
        return [str(option) for option in options] if isinstance(options, list) else options


class LikertStep(ChoiceStep):
    """Options in order, which score from 1 upwards, or with `reverse` downwards."""

    options: tuple[Needed, ...] = Field(
        default=("Strongly disagree", "Disagree", "Neither", "Agree", "Strongly agree"),
        min_length=2,
        max_length=9,
    )
    """From 2 to 9, in order."""
    reverse: bool = False
    """Score them from the last to the first."""


class KeyStep(Question):
    """A key press, timed from the frame that first shows `text`."""

    keys: tuple[str, ...] = Field(default=("return",), min_length=1)
    """Those that count: letters, digits, arrows or `enter`, but not Space, P or Escape."""
    correct: str | None = None
    """The right one, if there is one."""
    count: int = Field(default=1, ge=1, le=1000)
    """How many times it is asked."""
    limit_s: Seconds = 5.0
    """After this, it counts as missed."""
    break_s: float = Field(default=1.0, ge=0.25, le=600)
    """The blank before each."""
    jitter_s: Jitter = 0.0

    @field_validator("keys", "correct", mode="before")
    @classmethod
    def _as_named(cls, keys: Any) -> Any:
        def named(key: Any) -> str:
            name = str(key).strip().lower().replace("enter", "return")
            if not _RESPONSE_KEY.fullmatch(name):
                raise ValueError(
                    f"'{key}' cannot be a response. Use a letter, a digit, left, right, up, down "
                    "or enter. Space, P and Escape stop, pause and end the run."
                )
            return name

        return [named(key) for key in keys] if isinstance(keys, list | tuple) else named(keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.correct and self.correct not in self.keys:
            raise ValueError(f"the correct key, '{self.correct}', is not among 'keys'. Add it.")
        return self


class EntropyStep(Step):
    """The entropy of the block's five trials against its eyes-closed rests."""


KINDS = {
    kind.__name__.removesuffix("Step").lower(): kind
    for kind in (
        *(Instruction, Pause, Rest, Break, TrialsStep, CalibrateStep, SelectStep, SpellStep),
        *(RatingStep, LikertStep, ChoiceStep, KeyStep, EntropyStep),
    )
}
ClosedLoop = CalibrateStep | SelectStep | SpellStep
"""The steps that decode as they go."""


def step_of(table: Any, number: int) -> Step:
    """The step that a table describes."""
    if not isinstance(table, Mapping) or "kind" not in (table := tidy_keys(table)):
        raise ValueError(f"step {number} needs a 'kind', one of: {', '.join(KINDS)}.")
    kind = str(table["kind"]).strip().lower()
    if kind not in KINDS:
        raise unknown(f"kind of step {number},", str(table["kind"]), KINDS)
    if isinstance(ends := table.get("break_s"), list):
        raise ValueError(
            f"step {number} has break_s = {ends}. Give the shortest break, and as 'jitter_s' the "
            "most that is added to it."
        )
    if isinstance(table.get("keys"), str):
        table["keys"] = [table["keys"]]
    return validated(KINDS[kind], {**table, "kind": kind}, f"step {number}")
