"""The simulated participant's background EEG: 1/f noise, alpha, blinks and mains."""

from collections.abc import Sequence

import numpy as np
import scipy

from photic.core.arrays import Floats

# Flat head coordinates: x to the right, y to the nose, Cz at 0 and Oz at (0, -1).
_ROWS = {"fp": 1.0, "af": 0.75, "f": 0.5, "fc": 0.25, "c": 0.0, "t": 0.0, "cp": -0.25}
_ROWS |= {"tp": -0.3, "p": -0.5, "po": -0.75, "o": -1.0, "i": -1.2}
_N_SOURCES = 24
_PINK_UV = 4.0
_SENSOR_UV = 0.9
_ALPHA_UV = 3.0
_BLINK_UV = 120.0
_BLINK_S = 0.3


def positions(channels: Sequence[str]) -> Floats:
    """Rough places of 10-10 electrodes, shape (channels, 2). Other names sit around POz."""
    places = []
    for row, name in enumerate(channels):
        letters = name.lower().rstrip("0123456789z")
        digits = name[len(letters) :]
        if letters in _ROWS and (digits.lower() == "z" or digits.isdecimal()):
            number = int(digits) if digits.isdecimal() else 0
            side = -1 if number % 2 else 1
            step = 0.3 if abs(_ROWS[letters]) == 1 else 0.19
            places.append((side * step * ((number + 1) // 2), _ROWS[letters]))
        else:
            places.append((0.35 * np.cos(2.4 * row), -0.8 + 0.3 * np.sin(2.4 * row)))
    return np.array(places)


def scalp_pattern(places: Floats, centre: Sequence[float], spread: float) -> Floats:
    """How strongly each electrode picks up a source under `centre`."""
    pattern: Floats = np.exp(-0.5 * ((places - np.array(centre)) ** 2).sum(axis=1) / spread**2)
    return pattern


def _pink_filter(sfreq: float) -> Floats:
    """Poles and zeros that alternate every half decade give power close to 1/f."""
    corners_hz = 0.3 * 10 ** np.arange(0, np.log10(sfreq / 0.6), 0.5)
    corners_hz = corners_hz[: len(corners_hz) // 2 * 2]
    roots = np.exp(-2 * np.pi * corners_hz / sfreq)
    sos = scipy.signal.zpk2sos(roots[1::2], roots[0::2], 1.0)
    # Equal density at 10 Hz whatever the rate, so that difficulty does not depend on it.
    gain = np.abs(scipy.signal.sosfreqz(sos, [10.0], fs=sfreq)[1][0])
    sos[0, :3] *= np.sqrt(sfreq / 100) / gain
    return np.asarray(sos)


class Background:
    """An endless background, the same however it is cut into chunks."""

    def __init__(
        self,
        channels: Sequence[str],
        sfreq: float,
        mains_hz: float,
        blinks_per_min: float,
        seed: int,
        visit: int = 0,
    ) -> None:
        self._sfreq, self._mains_hz, self._blinks_per_min = sfreq, mains_hz, blinks_per_min
        self._rng = rng = np.random.default_rng([seed, 1])
        places = positions(channels)
        turn = 2.4 * np.arange(_N_SOURCES)
        radius = 1.25 * np.sqrt((np.arange(_N_SOURCES) + 0.5) / _N_SOURCES)
        centres = np.c_[radius * np.cos(turn), radius * np.sin(turn)]
        shared = np.array([scalp_pattern(places, centre, 0.5) for centre in centres]).T
        shared /= np.linalg.norm(shared, axis=1, keepdims=True)
        self._mixing = _PINK_UV * np.c_[shared, 0.25 * np.eye(len(channels))]
        self._pink = _pink_filter(sfreq)
        self._pink_state = np.zeros((len(self._pink), self._mixing.shape[1], 2))
        self._alpha_filter = scipy.signal.iirpeak(rng.uniform(9.5, 10.8), Q=6, fs=sfreq)
        self._alpha_state = np.zeros((2, 2))
        self._alpha_patterns = np.array(
            [scalp_pattern(places, (x, -0.75), 0.5) for x in (-0.3, 0.3)]
        ).T
        self._blink_pattern = 0.04 + scalp_pattern(places, (0, 1.1), 0.6)
        self._mains_uv = rng.uniform(2, 8, (len(channels), 1))
        self._offset_uv = rng.uniform(-300, 300, (len(channels), 1))
        if visit:  # The person's alpha stays, and all that follows is drawn afresh.
            self._rng = np.random.default_rng([seed, 1, visit])
        self._blink_tail = np.zeros(round(_BLINK_S * sfreq))
        self._made = 0
        self._ready = np.zeros((len(channels) + 3, 0))

    def take(self, n_samples: int, eyes_closed: bool) -> Floats:
        """The next samples in microvolts, shape (channels, samples)."""
        while self._ready.shape[1] < n_samples:
            self._ready = np.concatenate([self._ready, self._one_second()], axis=1)
        taken, self._ready = self._ready[:, :n_samples], self._ready[:, n_samples:]
        alpha = self._alpha_patterns @ taken[-3:-1]
        if eyes_closed:
            return np.asarray(taken[:-3] + 2.5 * alpha)
        return np.asarray(taken[:-3] + alpha + np.outer(self._blink_pattern, taken[-1]))

    def _one_second(self) -> Floats:
        """Rows: the channels, then two alpha sources and the eyelids."""
        n, rng = round(self._sfreq), self._rng
        white = rng.standard_normal((self._mixing.shape[1], n))
        pink, self._pink_state = scipy.signal.sosfilt(self._pink, white, zi=self._pink_state)
        eeg = self._mixing @ pink + self._offset_uv
        eeg += _SENSOR_UV * np.sqrt(self._sfreq / 250) * rng.standard_normal(eeg.shape)
        if self._mains_hz < self._sfreq / 2:
            times_s = (self._made + np.arange(n)) / self._sfreq
            eeg += self._mains_uv * np.sin(2 * np.pi * self._mains_hz * times_s)
        self._made += n
        alpha, self._alpha_state = scipy.signal.lfilter(
            *self._alpha_filter, rng.standard_normal((2, n)), zi=self._alpha_state
        )
        width = len(self._blink_tail)
        lids = np.concatenate([self._blink_tail, np.zeros(n)])
        if rng.random() < self._blinks_per_min / 60:
            start = rng.integers(n)
            lids[start : start + width] += _BLINK_UV * np.hanning(width)
        self._blink_tail = lids[n:]
        return np.vstack([eeg, _ALPHA_UV * np.sqrt(self._sfreq / 5) * alpha, lids[:n]])
