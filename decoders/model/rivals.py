"""The changes of a rig that are worth testing against a model: delays, and maps of channels."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.frontend.screening import channel_covariance
from photic.decoders.model.correction import alignment, covariance_distance
from photic.stimuli.stimulus import Cvep, Stimulus

# Screens differ by about whole frames, and the commonest differences come first.
_DELAYS_S = np.array([1, 2, -1, 3, -2, 4, 5, 6, -3]) / 60
_HALF_STEP_S = 1 / 120
_SAME_DELAY_S = 0.011
MOVED, FAR = 0.6, 1.0
"""Covariance distances: more than most drift within a session, and more than nearly all."""


class Rival(NamedTuple):
    """A kind of change, and which one: a delay in samples, or some channels."""

    kind: str
    which: tuple[int, ...] = ()


class Delays:
    """The delays to try, in samples, and how they relate.

    Parameters
    ----------
    stimulus : Stimulus
    sfreq : float
        Of the epochs.

    Attributes
    ----------
    shift : float or None
        If the codes are shifts of one, the least delay that turns one target into another.
    """

    def __init__(self, stimulus: Stimulus, sfreq: float) -> None:
        self.sfreq, self.shift = sfreq, None
        if isinstance(stimulus, Cvep) and len(shifts := np.unique(stimulus.shifts or ())) > 1:
            self.shift = float(np.median(np.diff(shifts))) / stimulus.bit_rate * sfreq

    def to_try(self, at: int, rising: Mapping[int, float]) -> list[int]:
        """A coarse grid, and finer steps beside the present lag and the `rising` lag that leads."""
        lags = [at + round(k * self.shift) for k in (1, -1, 2)] if self.shift else []
        lags += [*np.rint(_DELAYS_S * self.sfreq).astype(int).tolist(), *rising]
        lags += [0, at - 1, at + 1] if at else []
        if rising:
            best, half = max(rising, key=rising.__getitem__), round(_HALF_STEP_S * self.sfreq)
            lags += [best - half, best + half]
        least, most = (round(self.sfreq * s) for s in (_DELAYS_S.min(), _DELAYS_S.max()))
        return [lag for lag in dict.fromkeys(lags) if lag != at and least <= lag <= most]

    def are_near(self, one: int, other: int) -> bool:
        """Whether two lags decode alike."""
        return abs(one - other) < _SAME_DELAY_S * self.sfreq

    def are_aliases(self, one: int, other: int) -> bool:
        """Whether they differ by whole shifts, so that only a trial's onset tells them apart."""
        if not self.shift or not (n_shifts := round((one - other) / self.shift)):
            return False
        return self.are_near(one, other + round(n_shifts * self.shift))


class ChannelMaps:
    """There are too many maps to score them all, so the background's covariance names a few.

    Attributes
    ----------
    distance : float
        Of the latest trials' channel covariance from the calibration's.
    """

    def __init__(self) -> None:
        self.distance = 0.0
        self._covariances: deque[Floats] = deque(maxlen=4)

    def to_try(
        self, eeg: Floats, before: Floats, current: Floats | None, rising: Iterable[Rival]
    ) -> dict[Rival, tuple[Floats | None, float]]:
        """Take in a trial, and choose the maps to score it behind.

        Parameters
        ----------
        eeg : ndarray of shape (channels, samples)
        before : ndarray of shape (channels, channels)
            The calibration's covariance.
        current : ndarray of shape (channels, channels) or None
            The map in use.
        rising : iterable of Rival
            Those that earlier trials spoke for.

        Returns
        -------
        dict
            For each rival: its map, and the log odds that the background alone gives it.
        """
        if np.count_nonzero(np.ptp(eeg, axis=1)) < 2:
            return {}
        self._covariances.append(latest := channel_covariance([eeg]))
        live = np.all([np.diag(each) > 0 for each in (before, *self._covariances)], axis=0)
        same, recent = np.eye(len(eeg)), np.mean(self._covariances, axis=0)
        if live.sum() < 2:
            return {}

        def distance(mixing: Floats, covariance: Floats) -> float:
            kept = live & mixing.any(axis=1)
            moved, both = mixing @ covariance @ mixing.T, np.ix_(kept, kept)
            return covariance_distance(moved[both], before[both]) + 0.05 if kept.sum() > 1 else 9.0

        current = same if current is None else current
        self.distance, standing = distance(same, recent), distance(current, latest)
        rows = np.flatnonzero(live).tolist()
        maps = {Rival("swap", pair): _swapped(same, pair) for pair in _pairs(rows, latest, before)}
        alone = _shared(recent) < _shared(before) / 3
        maps |= {Rival("left out", (k,)): np.diag(1 - same[k]) for k in rows if alone[k]}
        maps[Rival("none")] = same
        closer = {rival: math.log(standing / distance(m, latest)) for rival, m in maps.items()}
        chosen = [r for r in sorted(maps, key=lambda r: -closer[r])[:2] if closer[r] > 0.1]
        found: dict[Rival, tuple[Floats | None, float]] = {
            rival: (
                None if rival.kind == "none" else maps[rival],
                float(np.clip(6 * closer[rival] - 1.5, -3, 4)) * (rival.kind != "left out"),
            )
            for rival in sorted({*chosen, *(maps.keys() & rising)})
            if not np.array_equal(maps[rival], current)
        }
        if distance(current, recent) > MOVED:
            aligned, both = same.copy(), np.ix_(live, live)
            aligned[both] = alignment(recent[both], before[both])
            found[Rival("aligned")] = aligned, 0.0
        return found


def _swapped(same: Floats, pair: tuple[int, ...]) -> Floats:
    swapped = same.copy()
    swapped[list(pair)] = same[list(pair[::-1])]
    return swapped


def _shared(covariance: Floats) -> Floats:
    """Each channel's largest squared correlation with another."""
    return np.asarray((_correlation(covariance) ** 2 * (1 - np.eye(len(covariance)))).max(axis=1))


def _correlation(covariance: Floats) -> Floats:
    sizes = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / (np.outer(sizes, sizes) + 1e-30))


def _pairs(rows: list[int], now: Floats, before: Floats) -> list[tuple[int, int]]:
    """The pairs among the eight channels whose correlations have changed most."""
    change = np.abs(_correlation(now) - _correlation(before))[np.ix_(rows, rows)].sum(axis=1)
    return list(combinations(sorted(rows[k] for k in np.argsort(-change)[:8]), 2))
