"""Trials whose target one event tells, and whose flicker others start and end."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from photic.hardware.files.events import is_trial, known_s
from photic.hardware.files.options import END, TRIAL
from photic.hardware.files.recording import IDLE, Event

# Two markers that a program sends together may arrive in either order.
_AT_ONCE_S = 0.1
_ENDS = re.compile(r"(?<!att)end|stop|off|finish|^32780$")
_NO_FLICKER = re.compile(
    r"cue|rest|fix|(?<![a-z])i[ts]i|inter|block|run|session|exp|wait|prep|ready|base|blank|pause"
    r"|break|select|feedback|respon|predict|instr|(?<![a-z])(no|pre|post)[\W_]?(stim|flick)"
)
# The numbers are OpenViBE's codes for the stimulation's start and stop.
_FLICKER = r"flick|flash|blink|stim|vep|^32779$|^32780$"
_STARTS = r"start|onset|begin|trial|task|^on$"


def flicker_mark(names: Iterable[str], role: str = TRIAL) -> str | None:
    """The one name that says that the flicker starts, or with `END`, that it ends."""
    spelt = {n: re.sub(r"^(comment|stimulus)/", "", n.lower()) for n in names}
    left = [n for n, s in spelt.items() if not _NO_FLICKER.search(s)]
    left = [n for n in left if bool(_ENDS.search(spelt[n])) == (role == END)]
    for pattern in (_FLICKER, _STARTS, *[""] * (role == END)):
        if found := [name for name in left if re.search(pattern, spelt[name])]:
            return found[0] if len(found) == 1 else None
    return None


def roles_in(mapping: Mapping[str, str]) -> dict[str, str]:
    """The entries of --events that mark starts and ends, and tell no target."""
    return {name: meaning for name, meaning in mapping.items() if meaning in (TRIAL, END)}


def with_cues(cues: Sequence[Event], starts: Sequence[Event]) -> dict[Event, Event]:
    """For each start, the cue before it. A cue serves once, unless it lasts or leads a block."""
    cues, found, used = sorted(cues), {}, set()
    onsets_s, in_blocks = [cue.onset_s for cue in cues], len(starts) > 1.5 * len(cues)
    for start in sorted(starts):
        at = bisect_right(onsets_s, start.onset_s + _AT_ONCE_S) - 1
        # A rest may lie between a cue and its flicker.
        if at > 0 and cues[at].name == IDLE != cues[at - 1].name and at - 1 not in used:
            at -= 1
        if at < 0:
            continue
        if at not in used or in_blocks or start.onset_s < onsets_s[at] + cues[at].duration_s:
            found[start] = cues[at]
            used.add(at)
    return found


def moved_to(
    starts: Sequence[Event], cues: Mapping[str, Sequence[Event]]
) -> dict[str, list[Event]]:
    """For each kind of cue, the starts that it leads to."""
    named = [cue._replace(name=name) for name, events in cues.items() for cue in events]
    paired = with_cues(named, starts)
    moved = {name: [start for start in paired if paired[start].name == name] for name in cues}
    return {name: events for name, events in moved.items() if events}


def followers(
    cues: Sequence[Event], kinds: Mapping[str, Sequence[Event]]
) -> dict[str, Sequence[Event]]:
    """The other kinds of event that come after nearly every cue, the soonest first."""
    delays_s, own = {}, set(cues)
    for name, events in kinds.items():
        if len(cues) < 2 or own & set(events) or len(events) > 50 * len(cues):
            continue
        paired = with_cues(cues, events)
        # What comes before the first cue and not after the last leads the cues instead.
        leads = min(events) not in paired and max(cues) not in paired.values()
        if len(set(paired.values())) >= 0.75 * len(cues) and not leads:
            delays_s[name] = np.median([e.onset_s - cue.onset_s for e, cue in paired.items()])
    return {name: kinds[name] for name in sorted(delays_s, key=delays_s.__getitem__)}


def named_roles(cues: Sequence[Event], kinds: Mapping[str, Sequence[Event]]) -> dict[str, str]:
    """The events after the cues whose names say that the flicker starts and ends there."""
    after = followers(cues, kinds)
    if (start := flicker_mark(after)) is None:
        return {}
    end = flicker_mark(followers(after[start], after), END)
    return {start: TRIAL} | ({end: END} if end else {})


def at_starts(events: Sequence[Event], remarks: list[str]) -> tuple[Event, ...]:
    """Each event named `trial` as a trial of the cue before it, in place of that cue."""
    cues, starts = list(filter(is_trial, events)), [e for e in events if e.name == TRIAL]
    paired = with_cues(cues, starts)
    gone = {*paired, *paired.values()}
    unused = {cue for cue in cues if cue.target is not None} - gone
    if unused:
        remarks.append(f"Cues with no start of a trial after them, left out: {len(unused)}.")
    if n_uncued := len(set(starts) - gone):
        remarks.append(f"Starts of a trial with no cue before them, left out: {n_uncued}.")
    trials = [start._replace(name=cue.name) for start, cue in paired.items()]
    return tuple(sorted([e for e in events if e not in gone and e not in unused] + trials))


def until_ends(events: Sequence[Event]) -> tuple[Event, ...]:
    """Each trial as long as to the first event named `end`, if that comes before the next trial."""
    ends_s = [*(event.onset_s for event in events if event.name == END), np.inf]
    trials = list(filter(is_trial, events))
    timed = {}
    for trial, next_s in zip(trials, [*(e.onset_s for e in trials[1:]), 1e300], strict=False):
        end_s = ends_s[bisect_left(ends_s, trial.onset_s + _AT_ONCE_S)]
        if end_s <= next_s + _AT_ONCE_S:
            timed[trial] = trial._replace(duration_s=known_s(end_s - trial.onset_s))
    return tuple(timed.get(event, event) for event in events)
