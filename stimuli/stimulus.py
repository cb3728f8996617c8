"""The one description of a stimulus: each target's luminance over time."""

import itertools
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from photic.core.arrays import Floats
from photic.core.limits import MAX_CODE_BITS, MAX_CYCLE_S, MAX_FLICKER_HZ, MAX_TARGETS
from photic.core.settings import Settings, tidy_keys, validated
from photic.stimuli import codes as generate
from photic.stimuli.code_table import Code, as_array, as_code, check_lengths, delays
from photic.stimuli.grey_codes import burst_codes, grey_m_sequence, noise_codes
from photic.stimuli.look import Look

Hertz = Annotated[float, Field(ge=0.1, le=MAX_FLICKER_HZ, strict=True)]
Waveform = Literal["sine", "square"]
# A frame that starts exactly on an edge must fall after it, whatever the rounding.
_NUDGE = 1e-7
_LONGEST_SSVEP_CYCLE_S = 20
_ONLY_FOR = {
    "base": ("mseq",),
    "bursts": ("burst",),
    "burst_bits": ("burst",),
    "seed": ("white", "pink", "burst"),
    "shift": ("mseq", "gold", "chaotic"),
    "modulated": ("mseq", "gold", "chaotic"),
}


def _wave(turns: Floats, square: ArrayLike) -> Floats:
    return np.where(square, (turns + _NUDGE) % 1 < 0.5, 0.5 + 0.5 * np.sin(2 * np.pi * turns))


class Stimulus(Settings):
    """A set of flickering targets. Time counts from flicker onset; luminance lies in 0..1.

    For a checkerboard, luminance is that of the even checks; the odd ones show its complement.
    For a texture, it is how strongly the patches show. `Look.light` gives what reaches the screen.
    """

    paradigm: str
    """`ssvep`, `cvep` or `hfcc`."""
    labels: tuple[str, ...] = ()
    """One for each target."""
    look: Look = Look()
    phase_locked: bool = True
    """Every trial starts at time 0 of the flicker. Not so with free-running LEDs."""

    @model_validator(mode="before")
    @classmethod
    def _targets_into_look(cls, table: Any) -> Any:
        if not isinstance(table, Mapping) or "targets" not in (table := tidy_keys(table)):
            return table
        look, targets = table.get("look", {}), table.pop("targets")
        if not isinstance(targets, list | tuple):
            raise ValueError("write a [[targets]] table, in double brackets, for each target.")
        table["look"] = {**look, "targets": targets} if isinstance(look, Mapping) else look
        return table

    @property
    @abstractmethod
    def n_targets(self) -> int: ...

    @abstractmethod
    def luminance(self, times_s: ArrayLike, refresh_hz: float | None = None) -> Floats:
        """Shape (targets, times). `refresh_hz` is the display's, where that shapes the wave."""

    @abstractmethod
    def cycle_s(self, target: int) -> float:
        """The time after which a target's flicker repeats."""

    @abstractmethod
    def _fields_of(self, target: int) -> dict[str, Any]: ...

    def frames(self, indices: ArrayLike, refresh_hz: float) -> Floats:
        """Luminance on the given frames of a trial, shape (targets, frames)."""
        return self.luminance(np.asarray(indices) / refresh_hz, refresh_hz)

    def cycle_frames(self, target: int, refresh_hz: float) -> int:
        """The number of frames in one cycle of a target."""
        return max(1, round(self.cycle_s(target) * refresh_hz))

    def only(self, target: int) -> Self:
        """One target, alone on the screen."""
        look, labels = self.look.only(target), self.labels[target : target + 1]
        return self.model_copy(update={**self._fields_of(target), "look": look, "labels": labels})

    def on_off(self) -> Self:
        """The same stimulus for a light that is either on or off."""
        has_waveform = "waveform" in type(self).model_fields
        return self.model_copy(update={"waveform": "square"}) if has_waveform else self

    def _check_targets(self) -> None:
        if not 1 <= self.n_targets <= MAX_TARGETS:
            raise ValueError(f"there are {self.n_targets} targets. Use 1 to {MAX_TARGETS}.")
        if self.labels and len(self.labels) != self.n_targets:
            raise ValueError(
                f"there are {len(self.labels)} labels for {self.n_targets} targets. Give one each."
            )
        if max(map(self.cycle_s, range(self.n_targets))) > MAX_CYCLE_S:
            raise ValueError(f"one cycle lasts over {MAX_CYCLE_S:g} s. Make it shorter or faster.")
        self.look.check_targets(self.n_targets)


class Ssvep(Stimulus):
    """Target k follows sin(2 pi frequencies[k] t + pi phases[k]), or that wave's sign."""

    paradigm: Literal["ssvep"] = "ssvep"
    frequencies: tuple[Hertz, ...]
    """In Hz, one for each target."""
    phases: tuple[float, ...] = ()
    """At the onset, in multiples of pi. Default: 0 for all."""
    waveform: Waveform = "sine"
    """A square wave is light where the sine is positive."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_targets()
        if self.phases and len(self.phases) != self.n_targets:
            raise ValueError(
                f"there are {len(self.phases)} phases for {self.n_targets} frequencies. "
                "Give one each, or none."
            )
        return self

    @property
    def n_targets(self) -> int:
        return len(self.frequencies)

    @property
    def phases_rad(self) -> Floats:
        """Each target's phase at onset."""
        return np.array([np.pi * phase for phase in self.phases or (0.0,) * self.n_targets])

    def luminance(self, times_s: ArrayLike, refresh_hz: float | None = None) -> Floats:
        hz = np.array(self.frequencies)[:, None]
        turns = hz * np.atleast_1d(times_s) + self.phases_rad[:, None] / (2 * np.pi)
        # Two frames a period can only alternate: a sampled sine might never leave mid-grey.
        alternates = np.isclose(2 * hz, refresh_hz or 0.0)
        return _wave(turns, alternates | (self.waveform == "square"))

    def cycle_s(self, target: int) -> float:
        return 1 / self.frequencies[target]

    def cycle_frames(self, target: int, refresh_hz: float) -> int:
        turns_per_frame = Fraction(self.frequencies[target] / refresh_hz)
        longest = max(1, round(_LONGEST_SSVEP_CYCLE_S * refresh_hz))
        return turns_per_frame.limit_denominator(longest).denominator

    def _fields_of(self, target: int) -> dict[str, Any]:
        one = slice(target, target + 1)
        return {"frequencies": self.frequencies[one], "phases": self.phases[one]}


class Generator(Settings):
    """The `[generator]` table of a c-VEP stimulus file, which stands in for `codes`."""

    kind: Literal["mseq", "gold", "chaotic", "white", "pink", "burst"]
    """An m-sequence, Gold codes, a chaotic code, white or pink noise, or bursts."""
    length: int = Field(ge=2, le=MAX_CODE_BITS)
    """The bits in a code. An m-sequence has a power of its base less 1, and Gold codes have 31, 63,
    127, 511, 1023 or 2047."""
    targets: int = Field(ge=1, le=MAX_TARGETS)
    """The number of codes."""
    shift: int | None = Field(default=None, ge=1)
    """Target k is the first code delayed by k times this. Not for `gold`. Default: even steps."""
    modulated: bool = False
    """Double each code, so that a flash lasts only one or two bits."""
    a: float = 3.882
    """The chaotic code's logistic map, `x <- a x (1 - x)`."""
    x0: float = 0.015
    """Where that map starts."""
    base: Literal[2, 3, 5, 7, 11] = 2
    """An m-sequence's number of greys. Digit d has the luminance d / (base - 1)."""
    bursts: int | None = Field(default=None, ge=1)
    """The bursts in a cycle. Default: one in 20 bits."""
    burst_bits: int = Field(default=3, ge=1)
    """A burst's length."""
    seed: int = Field(default=0, ge=0)
    """For noise and bursts."""

    @field_validator("kind", mode="before")
    @classmethod
    def _any_case(cls, kind: Any) -> Any:
        word = kind.strip().lower() if isinstance(kind, str) else kind
        return "pink" if word == "1/f" else word

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, kinds in _ONLY_FOR.items():
            is_set = getattr(self, key) != type(self).model_fields[key].default
            if is_set and self.kind not in kinds:
                raise ValueError(f"'{key}' does nothing for {self.kind} codes. Remove it.")
        if self.modulated and self.base > 2:
            raise ValueError("only codes of base 2 can be modulated. Remove 'modulated'.")
        return self

    def codes(self) -> list[Code]:
        """One code for each target."""
        shift = self.shift or max(1, (self.length + 1) // self.targets)
        rows: Iterable[Floats]
        if self.kind == "burst":
            bursts = self.bursts or max(1, round(self.length / 20))
            rows = burst_codes(self.length, self.targets, bursts, self.burst_bits, self.seed)
        elif self.kind in ("white", "pink"):
            rows = noise_codes(self.length, self.targets, float(self.kind == "pink"), self.seed)
        elif self.base > 2:
            first = grey_m_sequence(self.base, self.length).round(4)
            rows = (np.roll(first, shift * k) for k in range(self.targets))
        else:
            made = self._binary_codes(shift)
            return [generate.modulated(code) if self.modulated else code for code in made]
        return [as_code(row, k) for k, row in enumerate(rows)]

    def _binary_codes(self, shift: int) -> list[str]:
        if self.kind == "gold":
            return generate.gold_codes(self.length, self.targets)
        if self.kind == "mseq":
            first = generate.m_sequence(self.length)
        else:
            first = generate.chaotic_code(self.length, self.a, self.x0)
        return [generate.delayed(first, shift * k) for k in range(self.targets)]


class Cvep(Stimulus):
    """Target k repeats codes[k] at `bit_rate` bits a second. 1 is light, and between lie greys."""

    paradigm: Literal["cvep"] = "cvep"
    bit_rate: Hertz
    """Bits a second."""
    codes: tuple[Code, ...]
    """For each target, text such as `"1101000"` or a list of luminances from 0 to 1. Or a file's
    name. A `[codes]` or `[generator]` table may stand in its place."""

    @model_validator(mode="before")
    @classmethod
    def _expand_generator(cls, table: Any) -> Any:
        if not isinstance(table, Mapping) or "generator" not in (table := tidy_keys(table)):
            return table
        if "codes" in table:
            raise ValueError("it has both 'codes' and [generator]. Keep one.")
        table["codes"] = validated(Generator, table.pop("generator"), "[generator]").codes()
        return table

    @field_validator("codes", mode="before")
    @classmethod
    def _as_stored(cls, codes: Any) -> Any:
        if not isinstance(codes, list | tuple):
            return codes
        return [as_code(code, k) for k, code in enumerate(codes)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_lengths(self.codes)
        self._check_targets()
        return self

    @property
    def n_targets(self) -> int:
        return len(self.codes)

    @property
    def bits(self) -> Floats:
        """Each bit's luminance, shape (targets, bits)."""
        return as_array(self.codes)

    @property
    def is_binary(self) -> bool:
        """Whether every bit is dark or light, with no grey."""
        return all(isinstance(code, str) for code in self.codes)

    @property
    def shifts(self) -> tuple[int, ...] | None:
        """Each code's delay from code 0 in bits, or None if they are not all shifts of it."""
        return delays(self.codes)

    def luminance(self, times_s: ArrayLike, refresh_hz: float | None = None) -> Floats:
        bit = np.floor(np.atleast_1d(times_s) * self.bit_rate + _NUDGE).astype(int)
        return self.bits[:, bit % len(self.codes[0])]

    def cycle_s(self, target: int) -> float:
        return len(self.codes[target]) / self.bit_rate

    def _fields_of(self, target: int) -> dict[str, Any]:
        return {"codes": self.codes[target : target + 1]}


class Hfcc(Stimulus):
    """Target k repeats words[k], in which digit d is `pulses` periods of elements[d - 1] Hz."""

    paradigm: Literal["hfcc"] = "hfcc"
    elements: tuple[Hertz, ...] = Field(default=(25.0, 100 / 3, 40.0), min_length=2, max_length=9)
    """The frequencies that words are made of, in Hz. 33.33 is read as 100/3."""
    pulses: int = Field(default=20, ge=2)
    """The periods in each element."""
    words: tuple[str, ...]
    """A list such as `["123", "321"]`, or `"all"`. Default: `"permutations"`."""
    waveform: Waveform | None = None
    """Its shape. Default: square where every period is a whole number of frames, else sine."""

    @model_validator(mode="before")
    @classmethod
    def _expand_words(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        table = tidy_keys(table)
        words, elements = table.get("words", "permutations"), table.get("elements", "123")
        if isinstance(words, str) and isinstance(elements, str | list | tuple):
            digits = "123456789"[: len(elements)]
            books = {
                "all": itertools.product(digits, repeat=len(digits)),
                "permutations": itertools.permutations(digits),
            }
            book = books.get(words.strip().lower())
            if book is None:
                raise ValueError('\'words\' must be "all", "permutations" or a list like ["123"].')
            table["words"] = ["".join(word) for word in itertools.islice(book, MAX_TARGETS + 1)]
        elif isinstance(words, list):
            table["words"] = [str(word) for word in words]
        return table

    @field_validator("elements")
    @classmethod
    def _exact_thirds(cls, elements: tuple[float, ...]) -> tuple[float, ...]:
        # People write 33.33 for 100/3, and only the latter is whole frames at 200 Hz.
        return tuple(round(3 * f) / 3 if abs(3 * f - round(3 * f)) < 0.011 else f for f in elements)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.elements)) < len(self.elements):
            raise ValueError("two elements have the same frequency. Make them all differ.")
        digits = "123456789"[: len(self.elements)]
        for word in self.words:
            if not word or set(word) - set(digits) or len(word) != len(self.words[0]):
                raise ValueError(
                    f"the word '{word}' must be as long as the first, and use only {digits}."
                )
        self._check_targets()
        return self

    @property
    def n_targets(self) -> int:
        return len(self.words)

    def word_hz(self, target: int) -> Floats:
        """The frequencies of a target's elements, in order."""
        return np.array([self.elements[int(digit) - 1] for digit in self.words[target]])

    def boundaries_s(self, target: int) -> Floats:
        """When each of a target's elements starts, and then when its word ends."""
        return np.concatenate([[0.0], np.cumsum(self.pulses / self.word_hz(target))])

    def turns(self, times_s: ArrayLike) -> Floats:
        """Each target's phase in periods since its word last began, shape (targets, times)."""
        times = np.atleast_1d(times_s)
        pulses = self.pulses * np.arange(len(self.words[0]) + 1)
        edges = [self.boundaries_s(k) for k in range(self.n_targets)]
        return np.array([np.interp(times % edge[-1], edge, pulses) for edge in edges])

    def luminance(self, times_s: ArrayLike, refresh_hz: float | None = None) -> Floats:
        square = self.waveform == "square"
        if self.waveform is None and refresh_hz is not None:
            periods = refresh_hz / np.array(self.elements)
            square = bool(np.abs(periods - periods.round()).max() < 1e-6 or periods.min() <= 2)
        return _wave(self.turns(times_s), square)

    def cycle_s(self, target: int) -> float:
        return float(self.boundaries_s(target)[-1])

    def _fields_of(self, target: int) -> dict[str, Any]:
        return {"words": self.words[target : target + 1]}
