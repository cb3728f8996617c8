"""Keeping bad channels and artefacts away from a decoder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from photic.core.arrays import Bools, Floats
from photic.decoders.frontend.quality import MIN_WINDOW_S, ChannelState, SignalQuality, assess
from photic.decoders.frontend.signal import Epoch

_FADE_S = 0.08
_MOST_MASKED = 0.5
# After a channel comes back from the rail, the high-pass rings for a few seconds more.
_RINGING = 30.0


@dataclass(frozen=True)
class Screened:
    """An epoch made safe to decode."""

    epoch: Epoch
    quality: SignalQuality | None = None
    """Of the channels that the model uses. None if the epoch has no raw values."""
    usable: bool = True
    """It has a good channel, no gap, and artefacts or losses in less than half its length."""
    disturbed: bool = False
    """An artefact is still going on at its end."""

    @property
    def dead(self) -> bool:
        """Every channel is flat or railed, so any selection would be a guess."""
        lifeless = {ChannelState.FLAT, ChannelState.RAILED}
        return self.quality is not None and lifeless.issuperset(self.quality.states)


def channel_covariance(X: Sequence[Floats]) -> Floats:
    """How the channels of some trials vary together, leaving aside slow drift and loud trials."""
    steps = (np.nan_to_num(np.diff(trial).astype(float)) for trial in X)
    each = np.array([step @ step.T for step in steps])
    sizes = np.trace(each, axis1=1, axis2=2)
    covariance: Floats = (each / np.where(sizes > 0, sizes, 1.0)[:, None, None]).mean(axis=0)
    return covariance


def screen(
    epoch: Epoch,
    rows: Sequence[int] | None = None,
    covariance: Floats | None = None,
    silence: bool = True,
) -> Screened:
    """Drop the bad channels among an epoch's `rows`, and `silence` the artefacts in the rest.

    A calibrated decoder cancels noise between channels, which a silent one would upset. With the
    calibration's `covariance`, a dropped channel is rebuilt from the others instead.

    Parameters
    ----------
    epoch : Epoch
    rows : sequence of int, optional
    covariance : ndarray of shape (rows, rows), optional
    silence : bool

    Returns
    -------
    Screened
    """
    if epoch.raw is None or epoch.duration_s < MIN_WINDOW_S:
        return Screened(epoch, usable=not epoch.has_gap)
    used = list(range(len(epoch.data)) if rows is None else rows)
    quality = assess(epoch.raw[used], epoch.sfreq)
    data, good = epoch.data[used].astype(float), quality.good
    masked = quality.blinks | quality.clenches
    if not good.any():
        return Screened(epoch, quality, usable=False)
    reach = np.ptp(data, axis=1)
    good &= reach <= _RINGING * np.sort(reach[good])[(good.sum() - 1) // 2]
    if not good.all():
        data[~good] = _rebuilding(good, covariance) @ data[good]
    if silence and masked.any():
        fade = max(1, round(_FADE_S * epoch.sfreq))
        edges = uniform_filter1d(maximum_filter1d(masked.astype(float), fade), fade)
        data *= 0.5 + 0.5 * np.cos(np.pi * edges)
    whole = epoch.data.astype(float)
    whole[used] = data
    missing = masked if epoch.lost is None else masked | epoch.lost
    usable = not epoch.has_gap and bool(missing.mean() < _MOST_MASKED)
    return Screened(replace(epoch, data=whole), quality, usable, disturbed=bool(masked[-1]))


def _rebuilding(good: Bools, covariance: Floats | None) -> Floats:
    """The weights that give the bad channels from the good ones."""
    if covariance is None:
        return np.zeros((np.count_nonzero(~good), np.count_nonzero(good)))
    inverse = np.linalg.pinv(covariance[np.ix_(good, good)], 1e-6, hermitian=True)
    weights: Floats = covariance[np.ix_(~good, good)] @ inverse
    return weights
