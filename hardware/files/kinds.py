"""What events' names say: which are of one kind, and which target a kind stands for."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from photic.hardware.files.events import is_bad
from photic.hardware.files.recording import IDLE, Event
from photic.stimuli.stimulus import Ssvep, Stimulus

_NUMBER = re.compile(r"(\d+(?:\.\d+)?)", re.ASCII)
_IN_HZ = re.compile(r"(?:comment/|stimulus/)?(\d+(?:[.,]\d+)?) ?hz", re.IGNORECASE | re.ASCII)
_TELLS_TARGET = re.compile(r"(target|class|label|stim\w*|cond\w*|code|cue|f|freq\w*)[\W_]*$", re.I)
_TELLS_COUNT = re.compile(r"(trial|block|run|rep\w*|time\w*|t|n)[\W_]*$", re.IGNORECASE)
_TARGET_FIELD = re.compile(r"""(?:target|label|class)["'*]? ?[=:] ?["'*]?(\d+)(?![.\d])""", re.I)
_KEY = re.compile(r"""((?:key|char\w*|letter|symbol)["']? ?[=:] ?["']?)[^,;"'}]*""", re.IGNORECASE)
_REST = re.compile(r"(?:comment/)?(rest|idle|baseline|none|no.?stim\w*|0 ?hz)", re.IGNORECASE)
_BEGINS = re.compile(r"start|onset|begin|stim|flick|(?<![a-z])on(?![a-z])", re.IGNORECASE)
_OTHER = re.compile(r"end|stop|off|cue|pause|break|select|feedback|respon|predict", re.IGNORECASE)
_SERVICE = re.compile(r"start|begin|block|session|experiment|fixation|trial|run", re.IGNORECASE)


def in_hz(name: str) -> str | None:
    """The number in a name such as `8.57 Hz`."""
    found = _IN_HZ.fullmatch(name.strip())
    return found[1].replace(",", ".") if found else None


def target_at(frequency: str, stimulus: Stimulus | None) -> int | None:
    """The one target that flickers at `8.57` or `8.57Hz`, to the digits given."""
    number = in_hz(frequency) or frequency
    if not isinstance(stimulus, Ssvep) or not _NUMBER.fullmatch(number):
        return None
    decimals = len(number.partition(".")[2].rstrip("0"))
    off_hz = np.abs(np.array(stimulus.frequencies) - float(number))
    for reach_hz in (1e-6, max(0.011, 0.99 * 10.0**-decimals) if decimals else 0.05):
        if len(near := np.flatnonzero(off_hz < reach_hz)):
            return int(near[0]) if len(near) == 1 else None
    return None


def event_kinds(
    events: Iterable[Event], stimulus: Stimulus | None = None
) -> dict[str, list[Event]]:
    """The events by name, with `*` for a number that only counts: `trial_*_freq_8`."""
    families: dict[tuple[str, ...], list[Event]] = {}
    for event in sorted(event for event in events if not is_bad(event)):
        families.setdefault(tuple(_NUMBER.split(_unkeyed(event.name))[::2]), []).append(event)
    kinds: dict[str, list[Event]] = {}
    for words, own in families.items():
        counting = _counting(words, own, stimulus, alone=len(families) == 1)
        for event in own:
            parts = _NUMBER.split(_unkeyed(event.name))
            for slot in counting:
                parts[2 * slot + 1] = "*"
            kinds.setdefault("".join(parts), []).append(event)
    return dict(sorted(kinds.items(), key=lambda kind: in_number_order(kind[0])))


def _unkeyed(name: str) -> str:
    """A marker that tells its target in a field, with `*` for its quotes and a speller's key."""
    if not _TARGET_FIELD.search(name):
        return name
    return re.sub(r"""["'*]+""", "*", _KEY.sub(r"\1*", name))


def in_number_order(name: str) -> list[str | float]:
    """A key that sorts `trial 2` before `trial 10`."""
    return [float(part) if k % 2 else part for k, part in enumerate(_NUMBER.split(name))]


def _counting(
    words: Sequence[str], events: Sequence[Event], stimulus: Stimulus | None, alone: bool
) -> list[int]:
    """Which of a family's numbers do not tell the target."""
    slots = list(zip(*(_NUMBER.findall(_unkeyed(event.name)) for event in events), strict=True))
    varied = [k for k, values in enumerate(slots) if len(set(values)) > 1]
    if not varied or (len(slots) == 1 and not re.search("[a-zA-Z]", "".join(words))):
        return []
    n_targets = stimulus.n_targets if stimulus else None

    def merit(slot: int) -> tuple[bool, ...]:
        values = slots[slot]
        rises = bool(np.all(np.diff(np.array(values, float)) > 0))
        named = bool(_TELLS_TARGET.search(words[slot])) or words[slot + 1][:2].lower() == "hz"
        in_stimulus = all(target_at(value, stimulus) is not None for value in set(values))
        once_each = alone and len(values) == n_targets
        counts = _TELLS_COUNT.search(words[slot]) or (rises and not (named or once_each))
        return (
            not counts or not rises,
            in_stimulus,
            named,
            not counts,
            len(set(values)) == n_targets,
        )

    best = max(reversed(varied), key=merit)
    return [slot for slot in varied if slot != best or not merit(best)[0]]


def guess_mapping(kinds: Sequence[str], stimulus: Stimulus) -> tuple[dict[str, str], bool]:
    """The targets that the names suggest, if any, and whether the names leave no doubt."""
    rests = {name: IDLE for name in kinds if _REST.fullmatch(name)}
    families: dict[str, list[str]] = {}
    for name in kinds:
        if name not in rests:
            families.setdefault(_NUMBER.sub("#", name), []).append(name)
    ranked = sorted(families, key=lambda f: (bool(_OTHER.search(f)), not _BEGINS.search(f)))
    labels = [label.strip().lower() for label in stimulus.labels]
    by_label = {n: labels.index(n.lower()) for n in kinds if labels.count(n.lower()) == 1}
    if len(by_label) > 1 and not any(map(_NUMBER.fullmatch, by_label)):
        return _as_targets(by_label) | rests, True
    for names in map(families.__getitem__, ranked):
        for numbers in zip(*map(_NUMBER.findall, names), strict=True):
            found = {n: target_at(hz, stimulus) for n, hz in zip(names, numbers, strict=True)}
            known = {name: target for name, target in found.items() if target is not None}
            said = re.search("hz|freq", names[0], re.IGNORECASE) and len(known) == len(names)
            if len(set(known.values())) >= (
                min(2, stimulus.n_targets) if said else stimulus.n_targets
            ):
                return _as_targets(known) | rests, bool(said) or len(known) == len(names)
    for names in map(families.__getitem__, ranked):
        if run := _run_of(names, stimulus.n_targets):
            return _as_targets({name: k for k, name in enumerate(run)}) | rests, False
    for names in map(families.__getitem__, ranked):  # A run may show only some of the targets.
        told = {name: int(field[1]) for name in names if (field := _TARGET_FIELD.search(name))}
        first = int(stimulus.n_targets in told.values())
        if len(told) > 1 and all(0 <= k - first < stimulus.n_targets for k in told.values()):
            return _as_targets({name: k - first for name, k in told.items()}) | rests, False
    return {}, False


def some_targets(names: Sequence[str], n_targets: int) -> dict[str, str]:
    """Of many targets a short run shows some. Their codes may count from a round number."""
    if not 3 < len(names) < n_targets:
        return {}
    found = [_NUMBER.findall(name) for name in names]
    alike = len({_NUMBER.sub("#", name) for name in names}) == 1 and not in_hz(names[0])
    if not alike or len(found[0]) != 1:
        return {}
    codes = [float(number) for (number,) in found]
    for base in (0, min(codes) // 100 * 100, min(codes) // 10 * 10):
        first = base + (base not in codes)
        if max(codes) - first < n_targets and not any(code % 1 for code in codes):
            return _as_targets({n: int(c - first) for n, c in zip(names, codes, strict=True)})
    return {}


def _as_targets(targets: dict[str, int]) -> dict[str, str]:
    return {name: f"target/{target}" for name, target in targets.items()}


def _run_of(names: Sequence[str], n_targets: int) -> Sequence[str]:
    """As many names as targets: all of them, or the only run of consecutive numbers so long."""
    if re.search("hz|freq", names[0], re.IGNORECASE) or not _NUMBER.search(names[0]):
        return []
    if len(names) <= n_targets:
        return names if len(names) == n_targets else []
    numbers = np.array([_NUMBER.findall(name)[-1] for name in names], float)
    runs = np.split(np.arange(len(names)), np.flatnonzero(np.diff(numbers) != 1) + 1)
    whole = [run for run in runs if len(run) == n_targets]
    return [names[k] for k in whole[0]] if len(whole) == 1 else []


def trial_like(kinds: Sequence[str]) -> list[str]:
    """The kinds whose names do not say that they mark something else than a target's trial."""
    plain = [name for name in kinds if not (_OTHER.search(name) or _REST.fullmatch(name))]
    return [n for n in plain if _NUMBER.search(n) or not _SERVICE.fullmatch(n)] or plain
