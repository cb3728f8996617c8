"""What a file may not say about itself. This module is light, so commands import it at once."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from photic.core.errors import InputError
from photic.core.limits import MAX_SFREQ_HZ, MAX_TARGETS
from photic.core.text import comma_list
from photic.hardware.files.advice import MissingOptionError

TRIAL = "trial"
"""The meaning of an event that begins a trial whose target a cue or another file gives."""
END = "end"
"""The meaning of an event that ends a trial."""
_SHORTEST_S, _LONGEST_S = 0.1, 86_400.0
# Any usual rate lets a file be read for what else it lacks.
_ANY_HZ = 250.0
# A name in quotes, in braces or bare. Commas part the entries only after a target.
_ENTRY = re.compile(
    r"""[\s,;]*(?:(["'])(?P<quoted>.+?)\1|(?P<bare>\{.*?\}|[^=]*?|[^,;]*?))"""
    r"""\s*=(?P<target>[\w\s/.?-]*)(?:[,;]|$)""",
    re.DOTALL,
)


@dataclass(frozen=True)
class ReadOptions:
    """How to read a recording. Each field is the command-line option of the same name."""

    events: Mapping[str, str] = field(default_factory=dict)
    """From event names, or patterns with `*`, to `target/<k>`, `idle` or a frequency: `8Hz`."""
    sfreq: float | None = None
    unit: str | None = None
    channels: tuple[str, ...] = ()
    """The channels to use as EEG, in this order. Photodiode and trigger channels stay."""
    markers: str | None = None
    """The column, channel or array variable that holds the events."""
    stream: str | None = None
    """The EEG stream of an XDF file, or the data variable of a MATLAB or NumPy file."""
    board: str | None = None
    """The BrainFlow board that wrote a file, by name or number."""
    axes: str | None = None
    """The order of an array's axes, such as "trials,channels,samples"."""
    onset_s: float | None = None
    """How long after each event the flicker begins. An array's events are its trials' starts."""
    trigger_mask: int | None = None
    """The bits of a trigger channel that carry the code, such as 255 for the lowest eight."""
    labels: str | None = None
    """`FILE` or `FILE:COLUMN`, with the trials' targets. `{name}` is the recording's name.
    Or the targets themselves, as a list that repeats: `2,0,1`."""
    every_s: float | None = None
    """With `labels`, how often a trial begins where no events mark them."""
    trial_s: float | None = None
    """How long each trial flickers, whatever its event says (`--trial-length`)."""
    split_s: float | None = None
    """Cut each trial into trials of this length."""
    true_sfreq: float | None = None
    """The rate at which the samples were really taken, where the file states another."""
    keep_bad: bool = False
    """Keep the trials that overlap a span named `BAD...`."""
    join: bool = False
    """Read the files in a folder as one recording."""
    parts: tuple[str, ...] = ()
    """The files to join, if not all that the folder holds."""
    condition: str | None = None
    """Of an experiment that Photic recorded, keep only the trials of this condition."""
    mains: str | None = None
    band: str | None = None
    reference: str | None = None
    reject: float | None = None
    """These four are preprocessing: "50", "60", "both" or "none"; "2-40" in Hz; "average" or
    channels; and the most microvolts that a trial may span."""
    saved: str | None = None
    """A file of options, or "none" (`--reading`). By default, the one beside the recording."""

    def __post_init__(self) -> None:
        for flag, hz in {"--sfreq": self.sfreq, "--true-sfreq": self.true_sfreq}.items():
            if hz is not None and not 1 <= hz <= MAX_SFREQ_HZ:
                raise InputError(f"{flag} is {hz:g}. Give 1 to {MAX_SFREQ_HZ:g} (in Hz).")
        if self.onset_s is not None and not abs(self.onset_s) <= _LONGEST_S:
            raise InputError(f"--onset is {self.onset_s:g}. Give it in seconds.")
        times_s = {"--trial-length": self.trial_s, "--split": self.split_s, "--every": self.every_s}
        for flag, time_s in times_s.items():
            if time_s is not None and not _SHORTEST_S <= time_s <= _LONGEST_S:
                raise InputError(f"{flag} is {time_s:g}. Give {_SHORTEST_S:g} seconds or more.")
        if self.trigger_mask is not None and not 0 < self.trigger_mask < 2**32:
            raise InputError(f"--trigger-mask is {self.trigger_mask}. Give 1 to {2**32 - 1}.")

    @classmethod
    def from_typed(cls, values: Mapping[str, Any]) -> "ReadOptions":
        """From values as they are typed, by their keys in `OPTIONS`. None is not given."""
        given = ((OPTIONS[key], value) for key, value in values.items() if value is not None)
        return cls(**{option.field: option.parse(value) for option, value in given})

    def typed(self) -> dict[str, Any]:
        """The options that were given, as `from_typed` takes them."""
        unset = ReadOptions()
        return {
            key: int(value) if option.kind is float and value % 1 == 0 else option.write(value)
            for key, option in OPTIONS.items()
            if (value := getattr(self, option.field)) != getattr(unset, option.field)
        }

    @property
    def retimes(self) -> bool:
        """Whether trials begin or end elsewhere than their events do."""
        return bool(self.onset_s or self.trial_s or self.split_s)

    def stated_rate(self, in_file: float | None) -> float:
        """The sampling rate, from the file or else from --sfreq. The two must agree."""
        if in_file is None:
            if self.sfreq is None:
                raise MissingOptionError(
                    "it does not give its sampling rate. Give it in place of HZ.",
                    {"--sfreq": "HZ"},
                    {"sfreq": _ANY_HZ},
                )
            return self.sfreq
        if not 0 < in_file <= MAX_SFREQ_HZ:
            raise InputError(f"its rate is {in_file:g} Hz. Photic reads up to {MAX_SFREQ_HZ:g} Hz.")
        if self.sfreq is not None and not math.isclose(self.sfreq, in_file, rel_tol=1e-3):
            raise InputError(
                f"it gives its rate as {in_file:g} Hz, not {self.sfreq:g}. Leave out --sfreq, "
                "or if the file is wrong, use --true-sfreq in its place."
            )
        return in_file


def parse_events(text: str) -> dict[str, str]:
    """Turn "1=0,2=1,rest=idle", or the range "1-40=0-39", into `ReadOptions.events`."""
    mapping: dict[str, str] = {}
    for pair, names, right in _entries(text):
        meanings = [event_meaning(value) for value in _spread(right)]
        if meanings in (["idle"], [TRIAL], [END]):
            meanings *= len(names)
        if not all(names) or not all(meanings) or len(names) != len(meanings):
            raise InputError(
                f"--events has '{pair.strip()}'. Write NAME=TARGET, where TARGET is 'idle', a "
                f"frequency such as 8Hz, or a number from 0 to {MAX_TARGETS - 1}, as in "
                '"1=0,2=1,3=idle" or "1-40=0-39". '
                "Put a name that holds commas or equals signs in quotes."
            )
        for name, meaning in zip(names, meanings, strict=True):
            if mapping.setdefault(name, meaning) != meaning:
                raise InputError(f"--events gives '{name}' two meanings. Keep one.")
    return mapping


def format_events(mapping: Mapping[str, str]) -> str:
    """The text that `parse_events` turns into `mapping`."""
    targets = [meaning.removeprefix("target/") for meaning in mapping.values()]
    sides = list(mapping), targets
    if len(mapping) > 4 and all(_spread(f"{side[0]}-{side[-1]}") == side for side in sides):
        return "=".join(f"{side[0]}-{side[-1]}" for side in sides)
    names = []
    for name in mapping:
        plain = not re.search(r"""[,;="'{]""", name) and _spread(name) == [name.strip()]
        names.append(name if plain else f'"{name}"' if "'" in name else f"'{name}'")
    return ",".join(f"{name}={target}" for name, target in zip(names, targets, strict=True))


def _entries(text: str) -> Iterator[tuple[str, list[str], str]]:
    """Each entry as typed, the names in it, and what they mean."""
    while text.strip(" \t\n,;"):
        found = _ENTRY.match(text)
        bare = (found and found["bare"]) or ""
        # In "1=0,2,3=1" a target was forgotten: "2,3" is no name.
        if not found or re.search(r"(^|[,;])\s*\d+\s*[,;]\s*\d+\s*$", bare):
            yield text.strip(" ,;"), [""], ""
            return
        names = [found["quoted"]] if found["quoted"] else _spread(bare.strip())
        yield found[0].strip(" ,;"), names, found["target"].strip()
        text = text[found.end() :]


def parse_mask(text: str) -> int:
    """Turn "255", "0xFF" or "0b11111111" into `ReadOptions.trigger_mask`."""
    try:
        return int(text) if text.strip().isdecimal() else int(text, 0)
    except ValueError:
        raise InputError(
            f"--trigger-mask is '{text}'. Give the bits to keep as a number, such as 255 or 0xFF."
        ) from None


def _spread(text: str) -> list[str]:
    ends = re.fullmatch(r"(\d{1,6}) *- *(\d{1,6})", text)
    if ends and 0 < int(ends[2]) - int(ends[1]) < MAX_TARGETS:
        return [str(number) for number in range(int(ends[1]), int(ends[2]) + 1)]
    return [text]


def event_meaning(text: str) -> str:
    """`target/<k>`, `idle`, `trial`, `end` or a frequency such as `8Hz`, or else nothing."""
    value = text.lower().removeprefix("target/")
    if value.isdecimal() and len(value) < 9 and int(value) < MAX_TARGETS:
        return f"target/{int(value)}"
    if hz := re.fullmatch(r"(\d{1,4}(?:\.\d+)?) ?hz", value, re.ASCII):
        return f"{hz[1]}Hz"
    return value if value in ("idle", TRIAL, END) else ""


def _same(value: Any) -> Any:
    return value


def _names(text: str) -> tuple[str, ...]:
    return tuple(comma_list(text))


class Typed(NamedTuple):
    """How a field of `ReadOptions` is typed, as an option or in a file of them."""

    field: str
    kind: type
    metavar: str | None
    help: str
    parse: Callable[[Any], Any] = _same
    write: Callable[[Any], Any] = _same


OPTIONS = {
    "events": Typed(
        "events",
        str,
        "MAP",
        'What events mean, as in "1=0,2=1,3=idle" or "*left=8Hz,*right=10Hz,go=trial,off=end".',
        parse_events,
        format_events,
    ),
    "labels": Typed(
        "labels",
        str,
        "FILE[:COLUMN]",
        "A log of the trials' targets, or a list that repeats: 2,0,1.",
    ),
    "every": Typed("every_s", float, "S", "With --labels and no markers: the trials' pace."),
    "onset": Typed("onset_s", float, "S", "How long after each event the flicker begins."),
    "trial_length": Typed("trial_s", float, "S", "How long each trial flickers."),
    "split": Typed("split_s", float, "S", "Cut long trials into trials of this length."),
    "join": Typed("join", bool, None, "Read the files as one person's recording."),
    "keep_bad": Typed("keep_bad", bool, None, "Keep trials that overlap a BAD_ span."),
    "channels": Typed("channels", str, "A,B", "The EEG channels. Default: all.", _names, ",".join),
    "sfreq": Typed("sfreq", float, "HZ", "The sampling rate, if the file gives none or two."),
    "true_sfreq": Typed("true_sfreq", float, "HZ", "Overrule the rate that the file states."),
    "unit": Typed("unit", str, "uV|mV|V", "The EEG's unit, if the file does not give it."),
    "markers": Typed("markers", str, "NAME", "The column, channel or variable with the events."),
    "trigger_mask": Typed(
        "trigger_mask", str, "BITS", "The bits that carry the code, such as 0xFF.", parse_mask, str
    ),
    "stream": Typed("stream", str, "NAME", "The XDF stream, or the variables, with the EEG."),
    "board": Typed("board", str, "NAME|ID", "The board that wrote a BrainFlow file."),
    "axes": Typed("axes", str, "ORDER", 'An array\'s axes, as in "trials,channels,samples".'),
    "condition": Typed("condition", str, "NAME", "Of an experiment, only this condition's trials."),
    "mains": Typed("mains", str, "50|60|both|none", "The notch. Default: the file's, or both."),
    "band": Typed("band", str, "LOW-HIGH", "The band to keep, in Hz. Default: from 1 up."),
    "reference": Typed("reference", str, "average|A,B", "Default: as recorded."),
    "reject": Typed("reject", float, "UV", "Reject trials that span more microvolts than this."),
}
"""By the key that a saved file uses."""


def flag_of(key: str) -> str:
    """The command-line spelling of a key of `OPTIONS`."""
    return f"--{key.replace('_', '-')}"
