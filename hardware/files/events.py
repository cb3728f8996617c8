"""Events from trigger channels, and the names that trials go by."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches

import numpy as np

from photic.core.errors import InputError, suggest
from photic.hardware.files.recording import IDLE, Event
from photic.hardware.triggers import TriggerCodes

# A shorter event is a trigger's pulse: it says when flicker began, not how long it lasted.
_SHORTEST_TRIAL_S = 0.25
_SAME_TRIAL_S = 0.02
_MOST_NAMED = 8
_TRIAL = re.compile(r"(?:comment/|stimulus/)?(target/\d{1,6}|idle)", re.ASCII)
# What `--output lsl-onsets` and `--trigger lsl` send.
_ONSET = re.compile(r"onset \d+ cue (\d{1,6})(?: .*)?", re.ASCII)
_CODE = re.compile(r"(?:stimulus/)?s?0*(\d{1,12})(?:\.0*)?", re.ASCII)
_DECIMAL = re.compile(r"-?\d{1,12}(?:\.\d+)?", re.ASCII)


def code_name(value: float) -> str:
    """The name of a numeric marker: 3.0 is "3", and 8.57 is "8.57" even from 32 bits."""
    if value % 1 and abs(value) < 1e5 and float(np.float32(value)) == value:
        value = float(str(np.float32(value)))
    return f"{value + 0.0:.12g}"


def trigger_events(found: TriggerCodes, sfreq: float, mapping: Mapping[str, str]) -> list[Event]:
    """One event for each code, and for each rest if `mapping` names the rest.

    Codes keep their resting level where `mapping` names them so, as other programs show them.
    """
    wanted = {_key(name): meaning for name, meaning in mapping.items()}
    resting = np.isnan(found.codes)
    names = {v: code_name(v) for v in np.unique([found.codes, found.stored]).tolist()}
    sent, stored = ({names[v] for v in c[~resting].tolist()} for c in (found.codes, found.stored))
    as_stored = len(stored & wanted.keys()) > len(sent & wanted.keys())
    mostly_rest = found.lengths[resting].sum() > 0.9 * found.lengths.sum()
    taken = stored if as_stored else sent

    def rest_name(level: str) -> str | None:
        if level in wanted and level not in taken and (wanted[level] == IDLE or not mostly_rest):
            return level
        return "0" if "0" in wanted and "0" not in taken else None

    columns = (found.starts, found.lengths, found.codes, found.stored)
    return [
        Event(start / sfreq, known_s(length / sfreq), name)
        for start, length, code, level in zip(*(c.tolist() for c in columns), strict=True)
        if (
            name := rest_name(names[level])
            if math.isnan(code)
            else names[level if as_stored else code]
        )
    ]


def from_channels(events: Mapping[str, list[Event]]) -> tuple[list[Event], list[str]]:
    """The events of several trigger channels as one list, and remarks.

    Lines that each carry the same one code, at different times, are told apart by their labels.
    """
    events = {channel: found for channel, found in events.items() if found}
    # Beside a line that is named for its codes, a status line tells the amplifier's state.
    if (status := [name for name in events if "status" in name.lower()]) != list(events) and status:
        joined, remarks = from_channels({n: e for n, e in events.items() if n not in status})
        return joined, [*remarks, f"{status[0]} was not read for events. --markers reads it."]
    codes = {channel: {event.name for event in found} for channel, found in events.items()}
    if any(len(own - {"0"}) > 1 for own in codes.values()):
        # Where 0 is a code of one channel, it is still the rest of a line that is on or off.
        for line in (channel for channel, own in codes.items() if len(own - {"0"}) <= 1):
            events[line] = [event for event in events[line] if event.name != "0"]
            codes[line] -= {"0"}
    lines = [channel for channel in events if len(codes[channel]) == 1]
    patterns = {(min(codes[line]), tuple(e.onset_s for e in events[line])) for line in lines}
    uses = Counter(code for code, _ in patterns)
    labelled = {line for line in lines if uses[min(codes[line])] > 1}
    # So is a line that says when the flicker is on, beside a channel of codes with its own times.
    coded = {e.onset_s for channel in events if channel not in lines for e in events[channel]}
    held = [line for line in lines if all(event.duration_s for event in events[line])]
    for line in held if coded else ():
        shared = any(codes[line] < codes[channel] for channel in events)
        if shared and not all(event.onset_s in coded for event in events[line]):
            labelled.add(line)
    joined = [
        event._replace(name=channel) if channel in labelled else event
        for channel, found in events.items()
        for event in found
    ]
    if len(events) < 2:
        return joined, []
    return joined, [f"Events come from {', '.join(events)}. --markers chooses one of them."]


def name_trials(events: Iterable[Event], mapping: Mapping[str, str]) -> tuple[Event, ...]:
    """Events in time order, with trials named `target/<k>` and `idle` as `mapping` says."""
    ordered = sorted(events, key=lambda event: (event.onset_s, -event.duration_s))
    meanings = meanings_of(ordered, mapping)
    named: list[Event] = []
    last_s: dict[str, float] = {}
    before: Event | None = None
    for event in ordered:
        if not (meaning := meanings[event.name]):
            named.append(event)
        # Many files hold each trial twice: as an annotation, and on a trigger channel.
        elif event.onset_s - last_s.get(meaning, -np.inf) > _SAME_TRIAL_S:
            named.append(Event(event.onset_s, known_s(event.duration_s), meaning))
            last_s[meaning] = event.onset_s
            if meaning.startswith("target/") and mapping:
                _check_apart(before, event)
                before = event
    return tuple(named)


def _check_apart(first: Event | None, second: Event) -> None:
    if first and (apart_s := second.onset_s - first.onset_s) <= _SAME_TRIAL_S:
        raise InputError(
            f"its events '{first.name}' and '{second.name}' are {apart_s * 1e3:.0f} ms apart at "
            f"{first.onset_s:.3f} s, and cannot both begin a trial. Choose the right source of "
            "events with --markers or --trigger-mask, or correct --events."
        )


def meanings_of(events: Iterable[Event], mapping: Mapping[str, str]) -> dict[str, str | None]:
    """What each of the events' names stands for, if anything. A name outranks a pattern."""
    by_key = {_key(name): meaning for name, meaning in mapping.items()}
    patterns = {name: meaning for name, meaning in mapping.items() if "*" in name}
    meanings = {}
    for name in dict.fromkeys(event.name for event in events):
        found = mapping.get(name) or by_key.get(_key(name))
        head, _, tail = name.partition("/")
        if (
            not found
            and (found := by_key.get(_key(tail)))
            and by_key.get(_key(head), found) != found
        ):
            raise InputError(
                f"its event '{name}' joins two that --events gives different targets. Say which it "
                f'is, as in "{name}=0".'
            )
        if not found and not name.lower().startswith("bad_"):
            fitting = {m: pattern for pattern, m in patterns.items() if _fits(pattern, name)}
            if len(fitting) > 1:
                raise InputError(
                    f"its event '{name}' fits {_listed(fitting.values())}, which --events gives "
                    "different targets. Make each pattern fit only its own."
                )
            found = next(iter(fitting), None)
        if not found and (cued := _ONSET.fullmatch(name.strip().lower())):
            found = f"target/{int(cued[1])}"
        trial = _TRIAL.fullmatch(name.strip().lower())
        meanings[name] = found or (trial[1] if trial else None)
    return meanings


def _fits(pattern: str, name: str) -> bool:
    """Whether a name fits a pattern. `*` is any text, but never a part of a number."""
    first, *middle, last = _spelt(pattern).split("*")
    text = _spelt(name)
    inside = {
        k for n in _DECIMAL.finditer(text) for k in range(n.start() + 1 + (n[0][0] == "-"), n.end())
    }
    at, stop = len(first), len(text) - len(last)
    if not (text.startswith(first) and text.endswith(last)) or at in inside or stop in inside:
        return False
    for part in middle:
        starts = (k for k in range(at, stop) if text.startswith(part, k))
        ends = (k + len(part) for k in starts if not {k, k + len(part)} & inside)
        at = next(ends, len(text) + 1)
    return at <= stop


def _spelt(name: str) -> str:
    return re.sub(r"(?<=\d)\.0+(?!\d)", "", " ".join(name.lower().split()))


def check_mapping(events: Iterable[Event], mapping: Mapping[str, str]) -> list[str]:
    """A remark on the entries of --events that match no event, or an error if one is misspelt.

    One file of several may lack a code, so a missing name alone is no error.
    """
    meanings = meanings_of(events, mapping)
    present = {_key(part) for name in meanings for part in (name, name.partition("/")[2])}
    unused = [name for name, meaning in meanings.items() if not meaning]
    missing = [
        name
        for name in mapping
        if _key(name) not in present and not ("*" in name and any(_fits(name, n) for n in meanings))
    ]
    for name in missing:
        if not any(meanings.values()) and (whole := [n for n in unused if _fits(f"*{name}*", n)]):
            raise InputError(
                f"it has no event '{name}' for --events, but '{whole[0]}' holds it. In a pattern, "
                f"* stands for any text, as in '*{name}*'."
            )
        if rounded := [other for other in unused if _rounds_to(other, name)]:
            raise InputError(f"it has no event '{name}' for --events. Did you mean '{rounded[0]}'?")
        letters = [_letters(other) for other in unused]
        alike = "*" in name or _letters(name) in letters
        near = not alike and get_close_matches(_letters(name), letters, 1, 0.75)
        if near or not any(meanings.values()):
            raise InputError(f"it has no event '{name}' for --events. {suggest(name, meanings)}")
    if not missing:
        return []
    nearest = [n for name in missing[:_MOST_NAMED] for n in get_close_matches(name, unused, 3, 0)]
    others = f"The nearest names are {_listed(nearest)}" if unused else "It has no other events"
    return [f"--events names {_listed(missing)}, which the file does not have. {others}."]


def _listed(names: Collection[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - _MOST_NAMED} more" if len(distinct) > _MOST_NAMED else ""
    return ", ".join(f"'{name}'" for name in distinct[:_MOST_NAMED]) + more


def _rounds_to(name: str, typed: str) -> bool:
    """Whether two names are one number to different decimals, as 8.57142857143 and 8.57 are."""
    numbers = [_key(text.rpartition("/")[2]) for text in (name, typed)]
    if not all(map(_DECIMAL.fullmatch, numbers)):
        return False
    fewer, more = sorted(len(number.partition(".")[2]) for number in numbers)
    reach = 10.0**-fewer if fewer else 0.01
    return fewer < more and abs(float(numbers[0]) - float(numbers[1])) < reach


def _key(name: str) -> str:
    """One spelling for 1, 1.0, 1Hz and BrainVision's `Stimulus/S  1`, in any case and spacing."""
    tidy = re.sub(r"^([\d.]+)hz$", r"\1", "".join(name.lower().split()))
    if code := _CODE.fullmatch(tidy):
        return code[1]
    return tidy.rstrip("0").rstrip(".") if "." in tidy and _DECIMAL.fullmatch(tidy) else tidy


def _letters(name: str) -> str:
    return re.sub(r"[\d\s.]", "", name.lower())


def known_s(duration_s: float) -> float:
    """An event's duration as a trial's: 0, which is unknown, for a pulse."""
    return duration_s if duration_s >= _SHORTEST_TRIAL_S else 0.0


def is_trial(event: Event) -> bool:
    """Whether an event is a target's trial or an idle one."""
    return event.name == IDLE or event.target is not None


def is_bad(event: Event) -> bool:
    """Whether an event marks a span to leave out, as MNE names those."""
    return re.match(r"bad($|[\W_])", event.name, re.IGNORECASE) is not None
