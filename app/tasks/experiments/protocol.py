"""The protocol file: blocks of steps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializeAsAny, field_validator, model_validator

from photic.app.analysis.entropy import EntropySettings
from photic.app.tasks.experiments.design import BETWEEN_BLOCKS, Design, Factors, Planted, as_key
from photic.app.tasks.experiments.lines import Lines, Text
from photic.app.tasks.experiments.steps import (
    CalibrateStep,
    ChoiceStep,
    ClosedLoop,
    EntropyStep,
    Instruction,
    Name,
    Question,
    RatingStep,
    Rest,
    Series,
    Step,
    TrialsStep,
    one_of,
    step_of,
)
from photic.core.errors import InputError, suggest, unknown
from photic.core.limits import MAX_WINDOW_S
from photic.core.preprocessing import Preprocessing
from photic.core.settings import Settings, read_toml, tidy_keys, validated
from photic.decoders.complexity.cleaning import BAND_HZ
from photic.decoders.registry import decoder_name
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


Order = Annotated[
    Literal["listed", "random", "latin-square"], one_of("listed", "random", "latin-square")
]


class Blocks(Settings):
    """A `[[blocks]]` table: one block for each stimulus, target and repeat that it names."""

    name: Name = "block"
    """For the operator."""
    stimuli: tuple[str, ...] = Field(default=(), max_length=MAX_STIMULI)
    """Names from `[stimuli]`. Each gets a block."""
    conditions: tuple[Factors, ...] = ()
    """In place of `stimuli`: a block for each, as in `{ stimulus = "dim", contrast = "low" }`."""
    factors: Factors = Field(default={})
    """The levels that all its blocks share, as in `{ contrast = "low" }`."""
    each_target: bool = False
    """Show each target alone, in a block of its own. Otherwise all are shown, and one is cued."""
    repeat: int = Field(default=1, ge=1, le=MAX_BLOCKS)
    """How many times to go through them all."""
    order: Order = "listed"
    """A random order follows from the seed, the participant and the session."""
    with_previous: bool = False
    """Order and repeat these blocks together with those of the table above."""
    steps: tuple[SerializeAsAny[Step], ...] = Field(min_length=1, max_length=MAX_STEPS)
    """What happens in each block, in order."""

    @model_validator(mode="before")
    @classmethod
    def _stimuli_of_conditions(cls, table: Any) -> Any:
        if not isinstance(table, Mapping) or "conditions" not in (table := tidy_keys(table)):
            return table
        given = table["conditions"]
        if "stimuli" in table:
            raise ValueError("it has both 'stimuli' and 'conditions'. Keep one.")
        each = [tidy_keys(one) if isinstance(one, Mapping) else {} for one in given or [{}]]
        if not all("stimulus" in one for one in each):
            raise ValueError('write each condition as in { stimulus = "dim", contrast = "low" }.')
        return {**table, "stimuli": [one.pop("stimulus") for one in each], "conditions": each}

    @property
    def cells(self) -> list[tuple[str, dict[str, str]]]:
        """Each stimulus that it shows, with its factors' levels."""
        own = self.conditions or ({},) * len(self.stimuli)
        return [(name, self.factors | one) for name, one in zip(self.stimuli, own, strict=True)]

    @field_validator("stimuli", mode="before")
    @classmethod
    def _as_keys(cls, names: Any) -> Any:
        names = [names] if isinstance(names, str) else names
        return [as_key(name) for name in names] if isinstance(names, list) else names

    @field_validator("steps", mode="before")
    @classmethod
    def _by_kind(cls, steps: Any) -> Any:
        if not isinstance(steps, list) or len(steps) > MAX_STEPS:
            return steps
        return [step_of(table, number) for number, table in enumerate(steps, 1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        trials = [step for step in self.steps if isinstance(step, Series | ClosedLoop)]
        if (trials or self.each_target) and not self.stimuli:
            raise ValueError("it has trials and no 'stimuli'. Name one from [stimuli].")
        if self.each_target and any(isinstance(step, ClosedLoop) for step in trials):
            raise ValueError("a selection needs all targets on screen. Remove 'each_target'.")
        for name in (*BETWEEN_BLOCKS, "stimulus"):
            if any(name in levels for levels in (self.factors, *self.conditions)):
                raise ValueError(f"Photic records the {name} itself. Name the factor otherwise.")
        for at in (at for at, step in enumerate(self.steps) if isinstance(step, EntropyStep)):
            before = self.steps[:at]
            rested = any(isinstance(step, Rest) and step.eyes == "closed" for step in before)
            if not rested or sum(s.n_trials(1) for s in before if isinstance(s, TrialsStep)) != 5:
                raise ValueError("put an eyes-closed rest and five trials before its entropy step.")
        if sum(isinstance(step, EntropyStep) for step in self.steps) > 1:
            raise ValueError("it has two entropy steps. Give each a block of its own.")
        return self


class Protocol(Settings):
    """A protocol file."""

    task: str
    """Its name in file names, of letters and digits. Default: from the file's own name."""
    title: Text = ""
    """What the study is called."""
    stimuli: dict[str, SerializeAsAny[Stimulus]] = Field(min_length=1)
    """For each name, a preset, a stimulus file beside this one, or a table of a stimulus file's
    keys."""
    blocks: tuple[Blocks, ...] = Field(min_length=1, max_length=MAX_BLOCKS)
    design: Design = Design()
    preprocessing: Preprocessing = Preprocessing()
    lines: Lines = Lines()
    font: Path | None = None
    """For text that DejaVu lacks: a font file beside the protocol, or among the computer's
    fonts."""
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
            self._check_levels(effect.where)
        n_blocks = n_trials = repeat = 0
        for blocks in self.blocks:
            trials = [step for step in blocks.steps if isinstance(step, Series)]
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

    def _check_levels(self, where: Mapping[str, str]) -> None:
        sessions = [str(k + 1) for k in range(self.design.sessions)]
        known = {"session": sessions, "group": list(self.design.groups)}
        for levels in (one for table in self.blocks for one in (table.factors, *table.conditions)):
            for name, level in levels.items():
                known.setdefault(name, []).append(level)
        for name, level in where.items():
            if name not in known:
                raise unknown("factor", name, known)
            if known[name] and level.lower() not in map(str.lower, known[name]):
                raise unknown(f"level of {name},", level, dict.fromkeys(known[name]))

    @property
    def decodes(self) -> bool:
        """Whether any step needs the EEG as it comes."""
        steps = (step for table in self.blocks for step in table.steps)
        return any(isinstance(step, ClosedLoop | EntropyStep) for step in steps)

    def condition_name(self, stimulus: str, levels: Mapping[str, str]) -> str:
        """The stimulus's name, with the levels that tell its blocks apart, if any do."""
        others = [own for table in self.blocks for name, own in table.cells if name == stimulus]
        differing = [v for k, v in levels.items() if any(own.get(k) != v for own in others)]
        return f"{stimulus} ({', '.join(differing)})" if differing else stimulus

    def first_triggers(self) -> dict[str, int]:
        """The trigger code of each condition's target 0. Its other targets follow."""
        codes, code = {}, 1
        for name, levels in (cell for table in self.blocks for cell in table.cells):
            if (condition := self.condition_name(name, levels)) not in codes:
                codes[condition], code = code, code + self.stimuli[name].n_targets
        return codes


def _check_trials(blocks: Blocks, name: str, stimulus: Stimulus) -> None:
    if stimulus.n_targets < 2 and any(isinstance(step, ClosedLoop) for step in blocks.steps):
        raise ValueError(f"'{name}' has one target, so there is nothing to select. Add another.")
    for calibration in (step for step in blocks.steps if isinstance(step, CalibrateStep)):
        decoder_name(stimulus, calibration.decoder)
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
    if sum(bool(blocks.stimuli) + bool(blocks.conditions) for blocks in protocol.blocks) > 1:
        raise InputError(
            "--stimuli needs a protocol that treats all its stimuli alike, such as comfort. "
            "Print this one with --show, and edit it."
        )
    stimuli = {as_key(Path(name).stem): load_stimulus(name) for name in named}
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
        if isinstance(step, Instruction | Question):
            texts.append(step.text)
        if isinstance(step, RatingStep):
            texts += [step.low, step.high]
        elif isinstance(step, ChoiceStep):
            texts += step.options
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
