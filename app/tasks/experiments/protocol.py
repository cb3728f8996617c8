"""The protocol file: blocks of steps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, field_validator, model_validator

from photic.app.analysis.entropy import EntropySettings
from photic.app.tasks.experiments.lines import Lines, Text
from photic.core.errors import InputError, suggest, unknown
from photic.core.limits import MAX_WINDOW_S
from photic.core.settings import Settings, read_toml, tidy_keys, validated
from photic.decoders.complexity.cleaning import BAND_HZ
from photic.hardware.files.bids.layout import check_label
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus, preset_names, typed_stimulus
from photic.stimuli.screen.style import find_font, lacking
from photic.stimuli.stimulus import Ssvep, Stimulus

MAX_BLOCKS = 1000
MAX_STEPS = 100
MAX_STIMULI = 32
MAX_TRIALS = 20_000
MAX_DURATION_S = 12 * 3600
_SHIPPED = Path(__file__).parent / "protocols"


def _one_of(*words: str) -> BeforeValidator:
    def tidy(word: Any) -> str:
        if (bare := "-".join(str(word).lower().replace("_", " ").split())) not in words:
            raise unknown("value", str(word), words)
        return bare

    return BeforeValidator(tidy)


Name = Annotated[str, Field(min_length=1, max_length=60)]
Seconds = Annotated[float, Field(gt=0, le=3600)]
Eyes = Annotated[Literal["open", "closed"], _one_of("open", "closed")]
Order = Annotated[
    Literal["listed", "random", "latin-square"], _one_of("listed", "random", "latin-square")
]


class Step(Settings):
    """One thing that happens in a block."""

    kind: str
    tone_hz: float | None = Field(default=None, ge=50, le=8000, description="Sounds at its start")


class Instruction(Step):
    """Text, until Enter or for `duration_s`."""

    text: Text
    duration_s: Seconds | None = None


class Pause(Step):
    """The participant waits until the operator has done what `text` says."""

    text: Text


class Rest(Step):
    """Resting EEG."""

    duration_s: Seconds
    eyes: Eyes = "open"


class Break(Step):
    """Time off, which is lengthened on request."""

    duration_s: Seconds


class TrialsStep(Step):
    """`count` trials of each target on screen, in random order, or `total` over them all."""

    count: int = Field(default=1, ge=1, le=1000)
    total: int | None = Field(default=None, ge=1, le=1000)
    duration_s: float | None = Field(default=None, ge=0.1, le=MAX_WINDOW_S)
    cycles: int | None = Field(default=None, ge=1, le=100_000)
    break_s: float = Field(default=2.0, ge=0.25, le=600, description="From one to the next")
    eyes: Eyes = "open"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.duration_s is None) == (self.cycles is None):
            raise ValueError("give a trial's length as either 'duration_s' or 'cycles'.")
        if self.total and self.count > 1:
            raise ValueError("give the number of trials as either 'count' or 'total'.")
        return self

    def n_trials(self, n_shown: int) -> int:
        """How many trials there are, with so many targets on screen."""
        return self.total or self.count * n_shown

    def flicker_s(self, stimulus: Stimulus, target: int) -> float:
        """How long a trial of `target` lasts."""
        return self.duration_s or (self.cycles or 0) * stimulus.cycle_s(target)


class RatingStep(Step):
    """A visual analogue scale."""

    name: Name
    text: Text
    low: Text = ""
    high: Text = ""
    top: int = Field(default=10, ge=1, le=100)


class EntropyStep(Step):
    """The entropy of the block's five trials against its eyes-closed rests."""


_KINDS = {
    kind.__name__.removesuffix("Step").lower(): kind
    for kind in (Instruction, Pause, Rest, Break, TrialsStep, RatingStep, EntropyStep)
}


def _step(table: Any, number: int) -> Step:
    if not isinstance(table, Mapping) or "kind" not in (table := tidy_keys(table)):
        raise ValueError(f"step {number} needs a 'kind', one of: {', '.join(_KINDS)}.")
    kind = str(table["kind"]).strip().lower()
    if kind not in _KINDS:
        raise unknown(f"kind of step {number},", str(table["kind"]), _KINDS)
    return validated(_KINDS[kind], {**table, "kind": kind}, f"step {number}")


class Blocks(Settings):
    """A `[[blocks]]` table: one block for each stimulus, target and repeat that it names."""

    name: Name = "block"
    stimuli: tuple[str, ...] = Field(default=(), max_length=MAX_STIMULI)
    each_target: bool = Field(default=False, description="Show each target alone, in its own block")
    repeat: int = Field(default=1, ge=1, le=MAX_BLOCKS)
    order: Order = "listed"
    with_previous: bool = Field(
        default=False, description="Take the order of the table above, as one with it"
    )
    steps: tuple[SerializeAsAny[Step], ...] = Field(min_length=1, max_length=MAX_STEPS)

    @field_validator("stimuli", mode="before")
    @classmethod
    def _as_keys(cls, names: Any) -> Any:
        names = [names] if isinstance(names, str) else names
        return [_key(name) for name in names] if isinstance(names, list) else names

    @field_validator("steps", mode="before")
    @classmethod
    def _by_kind(cls, steps: Any) -> Any:
        if not isinstance(steps, list) or len(steps) > MAX_STEPS:
            return steps
        return [_step(table, number) for number, table in enumerate(steps, 1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        trials = [step for step in self.steps if isinstance(step, TrialsStep)]
        if (trials or self.each_target) and not self.stimuli:
            raise ValueError("it has trials and no 'stimuli'. Name one from [stimuli].")
        for at in (at for at, step in enumerate(self.steps) if isinstance(step, EntropyStep)):
            before = self.steps[:at]
            rested = any(isinstance(step, Rest) and step.eyes == "closed" for step in before)
            if not rested or sum(s.n_trials(1) for s in before if isinstance(s, TrialsStep)) != 5:
                raise ValueError("put an eyes-closed rest and five trials before its entropy step.")
        if sum(isinstance(step, EntropyStep) for step in self.steps) > 1:
            raise ValueError("it has two entropy steps. Give each a block of its own.")
        return self


class Planted(Settings):
    """A `[[planted]]` table: an effect that simulated people show under `--effect 1`."""

    stimulus: str | None = Field(default=None, description="Default: all")
    targets: tuple[int, ...] = Field(default=(), description="Default: all")
    strength: float = Field(default=1.0, gt=0, le=100, description="Multiplies the response")
    each_trial: float = Field(default=1.0, gt=0, le=2, description="And this, after each trial")
    rating: float = Field(default=0.0, description="Is added to a rating that follows")

    @field_validator("stimulus")
    @classmethod
    def _as_key(cls, name: str | None) -> str | None:
        return name and _key(name)

    def times(self, size: float) -> "Planted":
        """The same effect, `size` times as large."""
        factors = {"strength": self.strength**size, "each_trial": self.each_trial**size}
        return self.model_copy(update={**factors, "rating": size * self.rating})


class Protocol(Settings):
    """A protocol file."""

    task: str = Field(description="Its name in file names. Default: from the file's own name")
    title: Text = ""
    stimuli: dict[str, SerializeAsAny[Stimulus]] = Field(min_length=1)
    blocks: tuple[Blocks, ...] = Field(min_length=1, max_length=MAX_BLOCKS)
    lines: Lines = Lines()
    font: Path | None = Field(default=None, description="For text that DejaVu lacks")
    entropy: EntropySettings = EntropySettings()
    simulation: Traits = Traits()
    planted: tuple[Planted, ...] = Field(default=(), max_length=MAX_STIMULI)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_label("task", self.task)
        if self.blocks[0].with_previous:
            raise ValueError("the first [[blocks]] has no table above it. Remove 'with_previous'.")
        for blocks in self.blocks:
            if blocks.with_previous and {"order", "repeat"} & blocks.model_fields_set:
                raise ValueError(
                    f"'{blocks.name}' takes 'order' and 'repeat' from the table above it, as it "
                    "has 'with_previous'. Give them there."
                )
        for effect in self.planted:
            if effect.stimulus is not None and effect.stimulus not in self.stimuli:
                raise unknown("stimulus", effect.stimulus, self.stimuli)
        n_blocks = n_trials = repeat = 0
        for blocks in self.blocks:
            trials = [step for step in blocks.steps if isinstance(step, TrialsStep)]
            repeat = repeat if blocks.with_previous else blocks.repeat
            n_blocks += 0 if blocks.stimuli else repeat
            for name in blocks.stimuli:
                if name not in self.stimuli:
                    raise unknown("stimulus", name, self.stimuli)
                stimulus = self.stimuli[name]
                n_parts = stimulus.n_targets if blocks.each_target else 1
                n_shown = stimulus.n_targets // n_parts
                n_blocks += repeat * n_parts
                n_trials += repeat * n_parts * sum(step.n_trials(n_shown) for step in trials)
                if n_blocks > MAX_BLOCKS or n_trials > MAX_TRIALS:
                    break
                _check_trials(blocks, name, stimulus)
        if n_blocks > MAX_BLOCKS or n_trials > MAX_TRIALS:
            raise ValueError(
                f"it is over the limit of {MAX_BLOCKS} blocks or {MAX_TRIALS:,} trials. "
                "Split it into sessions."
            )
        if not any(blocks.stimuli for blocks in self.blocks):
            raise ValueError("no block has 'stimuli'. Name one from [stimuli] in a block.")
        return self


def _check_trials(blocks: Blocks, name: str, stimulus: Stimulus) -> None:
    for step in (step for step in blocks.steps if isinstance(step, TrialsStep)):
        lengths_s = [step.flicker_s(stimulus, k) for k in range(stimulus.n_targets)]
        if max(lengths_s) > MAX_WINDOW_S or min(lengths_s) < 0.1:
            raise ValueError(
                f"{step.cycles} cycles of '{name}' do not last 0.1 to {MAX_WINDOW_S:g} s. "
                "Change 'cycles'."
            )
        if step.eyes == "closed" and stimulus.n_targets > 1 and not blocks.each_target:
            raise ValueError(
                f"closed eyes cannot follow a cue among the targets of '{name}'. "
                "Add each_target = true."
            )


def _key(name: Any) -> str:
    return next(iter(tidy_keys({name: None}))) if isinstance(name, str) else str(name)


def shipped_protocols() -> list[str]:
    """The names that `load_protocol` takes in place of a file."""
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def protocol_path(name_or_file: str | Path) -> Path:
    """The file behind a shipped protocol's name, or the user's own."""
    name = str(name_or_file)
    if name.lower() in shipped_protocols():
        return _SHIPPED / f"{name.lower()}.toml"
    if not Path(name).exists():
        raise InputError(
            f"'{name}' is neither a protocol file nor a shipped protocol. "
            f"{suggest(name, shipped_protocols())}"
        )
    return Path(name)


def load_protocol(name_or_file: str | Path, stimuli: Sequence[str] = ()) -> Protocol:
    """A protocol from a shipped one's name or a TOML file.

    `stimuli` are presets or files to show in place of its own.
    """
    path = protocol_path(name_or_file)
    table = read_toml(path)
    table.setdefault("task", "".join(c for c in path.stem if c.isascii() and c.isalnum())[:40])
    if "stimuli" in table:
        given = table["stimuli"]
        if not isinstance(given, Mapping) or len(given) > MAX_STIMULI:
            raise InputError(
                f'{path}: [stimuli] must hold up to {MAX_STIMULI} lines like a = "mseq-31".'
            )
        table["stimuli"] = {
            name: _stimulus(value, name, path) for name, value in tidy_keys(given).items()
        }
    if font := str(table.pop("font", "")).strip():
        try:
            table["font"] = find_font(font, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    protocol = validated(Protocol, table, name_or_file)
    if stimuli:
        protocol = validated(Protocol, table | _with_stimuli(protocol, stimuli), name_or_file)
    if protocol.simulation.recording:
        raise InputError(
            f"{path}: a protocol is for anyone, so its [simulation] names no recording. "
            "Name it in a run file, and give that with --config."
        )
    _check_writing(protocol, path)
    return _with_own_flicker(protocol)


def _with_stimuli(protocol: Protocol, named: Sequence[str]) -> dict[str, Any]:
    """The keys of a protocol that change when it shows other stimuli."""
    if sum(bool(blocks.stimuli) for blocks in protocol.blocks) > 1:
        raise InputError(
            "--stimuli needs a protocol that treats all its stimuli alike, such as comfort. "
            "Print this one with --show, and edit it."
        )
    stimuli = {_key(Path(name).stem): load_stimulus(name) for name in named}
    if len(stimuli) < len(named) or len(named) > MAX_STIMULI:
        raise InputError(f"Give --stimuli up to {MAX_STIMULI} presets or files, each named apart.")
    shown = {"stimuli": tuple(stimuli)}
    return {
        "title": "",
        "stimuli": stimuli,
        "blocks": [b.model_copy(update=shown) if b.stimuli else b for b in protocol.blocks],
        "planted": [one for one in protocol.planted if one.stimulus in (None, *stimuli)],
    }


def _check_writing(protocol: Protocol, path: Path) -> None:
    """Refuse text that the participant would see as empty boxes."""
    texts = [line for _, line in protocol.lines]
    texts += [label for stimulus in protocol.stimuli.values() for label in stimulus.labels]
    for step in (step for blocks in protocol.blocks for step in blocks.steps):
        if isinstance(step, Instruction):
            texts.append(step.text)
        elif isinstance(step, RatingStep):
            texts += [step.text, step.low, step.high]
    for text in texts:
        if missing := lacking(text, protocol.font):
            font = f"the font {protocol.font.name}" if protocol.font else "the usual font"
            raise InputError(
                f"{path}: {font} cannot show '{missing:.20}'. At the top of the protocol, name a "
                'font file that has these characters, as in font = "msyh.ttc".'
            )


def _with_own_flicker(protocol: Protocol) -> Protocol:
    """Unless `[entropy]` says otherwise, CCA cleaning looks for the frequency that is shown."""
    shown = {
        protocol.stimuli[name]
        for blocks in protocol.blocks
        if any(isinstance(step, EntropyStep) for step in blocks.steps)
        for name in blocks.stimuli
    }
    hz = {hz for s in shown for hz in (s.frequencies if isinstance(s, Ssvep) else [0.0])}
    if "flicker_hz" in protocol.entropy.model_fields_set or hz <= {protocol.entropy.flicker_hz}:
        return protocol
    flicker_hz = hz.pop() if len(hz) == 1 and max(hz) <= BAND_HZ[1] else 0.0
    return protocol.model_copy(update={"entropy": protocol.entropy.but(flicker_hz=flicker_hz)})


def _stimulus(value: Any, name: str, protocol: Path) -> Stimulus:
    """From a table, a preset's name, or a file that lies relative to the protocol."""
    if isinstance(value, Mapping):
        return typed_stimulus(value, f"{protocol}, [stimuli.{name}]", protocol.parent)
    named = str(value).strip()
    file = protocol.parent / Path(named).expanduser()
    if named.lower() not in preset_names() and not file.is_file():
        raise InputError(
            f"{protocol}: the stimulus '{named}' is neither a preset nor a file beside it. "
            f"{suggest(named, preset_names())}"
        )
    return load_stimulus(named if named.lower() in preset_names() else file)
