"""What a window of raw EEG says about its electrodes, and about blinks and jaw clenches.

Every test is a ratio, within a channel or between channels, so the unit does not matter.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from photic.core.arrays import Bools, Floats
from photic.core.errors import InputError
from photic.core.filling import hold_last
from photic.core.preprocessing import MAINS_HZ

MIN_WINDOW_S = 0.2
"""Also the length of the frames that a window is judged in."""
HOPS = 4
_EEG_BAND_HZ = (5.0, 40.0)
_MUSCLE_BAND_HZ = (20.0, 95.0)
_STUCK_S = 0.15
_CLIPPED_SHARE = 0.05
# Amplitude ratios. Each lies well outside what usable real recordings show.
_QUIET = 1 / 30
_LOUD = 6.0
_DEAFENING = 30.0
_ALL_MAINS = 150.0
_MUSCLE_BURST = 3.5
_BLINK_STEP = 6.5
_LOUDEST_UV = 300.0
_QUIETEST_UV = 0.05


class ChannelState(StrEnum):
    """A channel's condition. Only a good one is decoded."""

    GOOD = "good"
    FLAT = "flat"
    RAILED = "railed"
    UNPLUGGED = "unplugged"
    NOISY = "noisy"

    @property
    def advice(self) -> str:
        """What to do about it, for the user."""
        return {
            "good": "",
            "flat": "Check that the channel is switched on and not shorted to the reference.",
            "railed": "It is at the amplifier's limit. Re-seat the electrode or lower the gain.",
            "unplugged": "Check the lead, and the electrode's contact with the skin.",
            "noisy": "Re-seat the electrode, or relax the muscles near it.",
        }[self.value]


@dataclass(frozen=True)
class SignalQuality:
    """The verdict on one window. Levels are in the data's own unit, one for each channel."""

    states: tuple[ChannelState, ...]
    rms: Floats
    """The typical level from 5 to 40 Hz."""
    mains_rms: Floats
    mains_hz: float | None
    """The stronger of 50 and 60 Hz, or None if the sampling rate holds neither."""
    blinks: Bools
    """The samples within a blink, or another large slow swing such as an electrode's pop."""
    clenches: Bools
    """The samples within a burst of muscle activity."""

    @property
    def good(self) -> Bools:
        """Which channels are usable."""
        return np.array([state is ChannelState.GOOD for state in self.states])

    @property
    def blink(self) -> bool:
        """Whether the window holds a blink."""
        return bool(self.blinks.any())

    @property
    def clench(self) -> bool:
        """Whether the window holds a jaw clench."""
        return bool(self.clenches.any())


class FrameLevels(NamedTuple):
    """Amplitudes, of shape (channels, frames)."""

    eeg: Floats
    muscle: Floats
    step: Floats
    mains: Floats
    """Shape (mains frequencies, channels, frames)."""


def assess(raw: ArrayLike, sfreq: float, microvolts: bool = False) -> SignalQuality:
    """Judge unfiltered EEG. One to four seconds work best.

    Parameters
    ----------
    raw : array of shape (channels, samples)
    sfreq : float
    microvolts : bool
        Adds limits on the absolute level, which catch a fault that every channel shares.

    Returns
    -------
    SignalQuality
    """
    data = np.asarray(raw, dtype=float)
    length = int(MIN_WINDOW_S * sfreq + 1e-6)
    if data.ndim != 2 or not len(data) or data.shape[1] < length:
        raise InputError(
            f"Cannot judge EEG of shape {data.shape}. "
            f"Give channels x samples, at least {MIN_WINDOW_S:g} s long."
        )
    known = np.abs(data) < 1e30
    if not known.all():
        # Holding the last value, as the front end does, makes a long loss look stuck.
        first = np.where(known, data, 0.0)[np.arange(len(data)), known.argmax(axis=1)]
        data = hold_last(data, known, first)
    hop = max(1, length // HOPS)
    starts = np.arange(data.shape[1] - length, -1, -hop)[::-1]
    frames = frame_levels(sliding_window_view(data - data[:, :1], length, axis=1)[:, starts], sfreq)
    rms, by_mains = lower_median(frames.eeg), lower_median(frames.mains)
    stronger = int(by_mains.sum(axis=1).argmax())
    levels = rms, lower_median(frames.muscle), by_mains[stronger]
    states = _states(data, known, sfreq, levels, microvolts)
    good = np.array([state is ChannelState.GOOD for state in states])

    def samples(flagged: Bools) -> Bools:
        covered = np.zeros(data.shape[1], dtype=bool)
        for start in starts[flagged]:
            covered[start : start + length] = True
        return covered

    blinks, clenches = _artefacts(frames, good)
    mains_hz = MAINS_HZ[stronger] if MAINS_HZ[stronger] < 0.48 * sfreq else None
    return SignalQuality(
        states, rms, by_mains[stronger], mains_hz, samples(blinks), samples(clenches)
    )


def lower_median(values: Floats) -> Floats:
    """The lower median over the last axis, several times quicker than NumPy's."""
    return np.sort(values, axis=-1)[..., (values.shape[-1] - 1) // 2]


@lru_cache(maxsize=8)
def _analysis(length: int, sfreq: float) -> tuple[Floats, Floats, Floats]:
    """Matrices from a frame to its mains and its spectrum, and that spectrum's frequencies."""
    times_s = (np.arange(length) - (length - 1) / 2) / sfreq
    hum_hz = np.outer([1, 2], MAINS_HZ).ravel()
    hum = np.exp(2j * np.pi * np.outer(hum_hz, times_s)) * (hum_hz < 0.48 * sfreq)[:, None]
    nuisance = np.vstack([hum.real, hum.imag, np.ones(length), times_s / MIN_WINDOW_S])
    fit = np.linalg.pinv(nuisance)
    hz = np.arange(5.0, min(_MUSCLE_BAND_HZ[1] + 1, 0.48 * sfreq), 5.0)
    hz = hz[np.abs(hz[:, None] - hum_hz).min(axis=1) > 5]
    taper = np.hanning(length + 2)[1:-1]
    waves = np.exp(2j * np.pi * np.outer(times_s, hz)) * taper[:, None]
    waves *= np.sqrt(2 / length / (taper @ taper))
    spectrum = np.hstack([waves.real, waves.imag])
    return fit, spectrum - fit @ (nuisance @ spectrum), hz


def frame_levels(frames: Floats, sfreq: float) -> FrameLevels:
    """The amplitudes in frames of raw EEG, of shape (channels, frames, samples)."""
    fit, spectrum, hz = _analysis(frames.shape[2], sfreq)
    nuisance, parts = frames @ fit, (frames @ spectrum) ** 2
    power = parts[..., : len(hz)] + parts[..., len(hz) :]
    eeg = power[..., hz <= _EEG_BAND_HZ[1]]
    # The median over frequencies ignores the few that a flicker drives.
    high = power[..., hz >= min(_MUSCLE_BAND_HZ[0], hz[-1])]
    return FrameLevels(
        eeg=np.sqrt(eeg.sum(axis=2)),
        muscle=np.sqrt(lower_median(high)),
        step=nuisance[..., -1],
        mains=np.moveaxis(np.hypot(nuisance[..., 0:2], nuisance[..., 4:6]), 2, 0) / np.sqrt(2),
    )


def _states(
    data: Floats, known: Bools, sfreq: float, levels: tuple[Floats, ...], microvolts: bool
) -> tuple[ChannelState, ...]:
    rms, hiss, mains = levels
    top, bottom = data.max(axis=1), data.min(axis=1)
    moves = np.cumsum(data[:, 1:] != data[:, :-1], axis=1)
    run = min(max(8, round(_STUCK_S * sfreq)), moves.shape[1] - 1)
    stuck = (moves[:, run:] == moves[:, :-run]).any(axis=1)
    at_limit = np.where(top > -bottom, top, bottom)[:, None] == data
    # A coarse converter also repeats its extremes, but seldom several times running.
    clipped = (at_limit[:, 2:] & at_limit[:, 1:-1] & at_limit[:, :-2]).mean(axis=1) > _CLIPPED_SHARE
    reach = np.maximum(top, -bottom)
    alive = ~(stuck | clipped)
    railed = clipped & ((top > bottom) | (reach > reach[alive].max(initial=0.0)))
    # Of two channels that disagree, the louder is likelier to be at fault than the quieter.
    usual, usual_hiss = lower_median(np.stack([rms, hiss])[:, alive]) if alive.any() else (0.0, 0.0)
    flat = stuck | (rms < _QUIET * usual) | (microvolts & (rms < _QUIETEST_UV))
    # A strong response also makes a channel loud, but only at a few frequencies.
    loud = (rms > _LOUD / 2 * usual) & (hiss > _LOUD * usual_hiss)
    loud |= (rms > _DEAFENING * usual) | (microvolts & (rms > _LOUDEST_UV))
    lost = (known.mean(axis=1) < 0.75) | (stuck & ~known.all(axis=1))
    hums = alive & ((mains > _ALL_MAINS * rms) | (loud & (mains > rms)))
    verdicts = (
        (lost | hums, ChannelState.UNPLUGGED),
        (railed, ChannelState.RAILED),
        (flat, ChannelState.FLAT),
        (loud, ChannelState.NOISY),
    )
    return tuple(
        next((state for found, state in verdicts if found[row]), ChannelState.GOOD)
        for row in range(len(data))
    )


def _artefacts(frames: FrameLevels, good: Bools) -> tuple[Bools, Bools]:
    """Which frames hold a blink, and which a clench."""
    if not good.any():
        return (np.zeros(frames.eeg.shape[1], dtype=bool),) * 2
    eeg, muscle, step = (part[good] for part in frames[:3])
    calm = _calm(muscle)
    # A clench that fills the window still stands out from the channels far from the jaw.
    calm = np.minimum(calm, 2 * lower_median(calm))
    bursts = _smoothed(muscle) > _MUSCLE_BURST * calm[:, None]
    swing = np.abs(step - lower_median(step)[:, None])
    usual = 2 * np.maximum(_calm(swing), _calm(eeg))
    blinks = (swing > _BLINK_STEP * usual[:, None]).any(axis=0)
    clenches = bursts.sum(axis=0) >= min(2, len(bursts))
    return blinks & ~clenches, clenches


def _calm(values: Floats) -> Floats:
    """Each channel's lower quartile, since an artefact may fill most of a window."""
    return np.sort(values, axis=1)[:, values.shape[1] // 4]


def _smoothed(values: Floats) -> Floats:
    """The median of each frame and its neighbours half a frame away."""
    at = np.arange(values.shape[1])[:, None] + [-HOPS // 2, 0, HOPS // 2]
    return lower_median(values[:, at.clip(0, values.shape[1] - 1)])
