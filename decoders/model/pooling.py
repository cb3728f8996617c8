"""Starting from other people, or from an earlier model of the same person."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from photic.core.errors import InputError
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model.memory import Example, Memory, moving_channels
from photic.decoders.model.model import Model
from photic.stimuli.stimulus import Ssvep, Stimulus

# Each member takes time at every look, so more people than this share members.
_MOST_MEMBERS = 6
_PHASE_FREE_WEIGHT = 0.22
_EARLIER_WEIGHT = 0.3
# With this many trials, the start keeps half its share, and an ordinary calibration has half its.
_HALF_TRIALS = 40
_START_S = 1.15
_START_SHARE, _ORDINARY_SHARE = 0.3, 0.7


class Cued(NamedTuple):
    """One person's labelled trials."""

    channels: tuple[str, ...]
    sfreq: float
    """The amplifier's."""
    epochs: Sequence[Epoch]
    targets: Sequence[int]


def pooled(stimulus: Stimulus, people: Sequence[Cued]) -> Model:
    """A model to start new people from. It holds nobody's EEG.

    Each person keeps their own channels, rate and noise, and their evidence is averaged. That
    transfers better than one fit to them all, whose spatial filters suit nobody.

    Parameters
    ----------
    stimulus : Stimulus
    people : sequence of Cued

    Returns
    -------
    Model
    """
    rigs: dict[tuple[tuple[str, ...], float], list[Cued]] = {}
    for person in people:
        rigs.setdefault((person.channels, round(person.sfreq, 1)), []).append(person)
    members = []
    for alike in rigs.values():
        n_groups = min(len(alike), max(1, _MOST_MEMBERS * len(alike) // len(people)))
        for group in (alike[k::n_groups] for k in range(n_groups)):
            members.append(
                replace(
                    _fitted_to(stimulus, group), role="borrowed", weight=len(group) / len(people)
                )
            )
    channels = tuple(dict.fromkeys(name for member in members for name in member.channels))
    if isinstance(stimulus, Ssvep) and stimulus.phase_locked:
        # Nobody's phase suits everybody, so one member ignores it. It never leads.
        weight = min(_PHASE_FREE_WEIGHT, 0.9 * max(member.weight for member in members))
        plain = Model.blank(stimulus, channels, people[0].sfreq, "steady")
        members.append(replace(plain, role="borrowed", weight=weight))
    return replace(members[0], channels=channels, covariance=None, rows=None).made_of(members)


def _fitted_to(stimulus: Stimulus, group: Sequence[Cued]) -> Model:
    blank = Model.blank(stimulus, group[0].channels, group[0].sfreq)
    if (model := _with_trials(Memory(blank), stimulus, group)) is None:
        raise InputError("A person has no whole trial with EEG in it. Leave their file out.")
    return model.noting([epoch for one in group for epoch in one.epochs])


def _with_trials(memory: Memory, stimulus: Stimulus, people: Sequence[Cued]) -> Model | None:
    labels = np.eye(stimulus.n_targets)
    memory.examples = [
        Example(epoch, labels[target])
        for person in people
        for epoch, target in zip(person.epochs, person.targets, strict=True)
    ]
    return memory.solved(moving_channels(memory.examples)) if memory.examples else None


def start_for(start: Model, channels: Sequence[str], sfreq: float, stimulus: Stimulus) -> Model:
    """`matched_to`, but a personal model of another montage or rate is borrowed, not refused."""
    if not start.can_learn:
        raise InputError(
            f"Training cannot begin from a model of the decoder '{start.name}'. "
            "Make that model with the default decoder."
        )
    try:
        return start.matched_to(channels, sfreq, stimulus)
    except InputError:
        return start.borrowed().matched_to(channels, sfreq, stimulus)


def continued(start: Model, stimulus: Stimulus, cued: Cued, validate: bool = True) -> Model:
    """Calibrate, beginning from a pooled or a personal model.

    Parameters
    ----------
    start : Model
    stimulus : Stimulus
    cued : Cued
        The new trials.
    validate : bool
        Whether to find its `quality`. That is of the new trials alone, so it errs on the low side.

    Returns
    -------
    Model
    """
    start = start_for(start, cued.channels, cued.sfreq, stimulus)
    epochs = [start.on_own_channels(epoch) for epoch in cued.epochs]
    cued = cued._replace(channels=start.channels, epochs=epochs)
    ordinary = Model.train(stimulus, *cued, None, validate)
    memory = Memory(start)
    memory.fade(_EARLIER_WEIGHT)
    known = len(epochs) ** 2 / (len(epochs) ** 2 + _HALF_TRIALS**2)
    earlier = [member for member in start.parts if member.role != "learned"]
    earlier = sorted(earlier, key=lambda member: -member.weight)[:_MOST_MEMBERS]
    share = _START_SHARE * (1 - known) / sum(member.weight for member in earlier)
    members = [replace(member, weight=share * member.weight) for member in earlier]
    members += [replace(part, weight=_ORDINARY_SHARE * known) for part in ordinary.parts]
    fits = [_with_trials(memory, stimulus, [cued])]
    if isinstance(stimulus, Ssvep) and stimulus.phase_locked and known < 0.5:
        # Few trials leave the start of the response to its steady state, so it gets its own fit.
        starts = cued._replace(epochs=[epoch.first(_START_S) for epoch in epochs])
        blank = Model.blank(stimulus, cued.channels, cued.sfreq)
        early = _with_trials(Memory(blank), stimulus, [starts])
        fits.insert(0, early and replace(early, role="calibrated"))
    left, found = 1 - sum(member.weight for member in members), list(filter(None, fits))
    members += [replace(fit, weight=left / len(found)) for fit in found]
    return replace(ordinary.made_of(members), rows=start.rows)
