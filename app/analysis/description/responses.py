"""How strongly each kind of event is followed by each target's response, with no training.

Every score contrasts one kind of event with the others, so what all trials share, such as alpha
or the mains, counts for nothing. With no response, scores are about standard normal.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg import solve_toeplitz
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.signal import butter, fftconvolve, lfilter, resample_poly, sosfilt

from photic.core.arrays import Floats, Ints
from photic.core.labels import tidy_label
from photic.hardware.files.recording import Recording
from photic.stimuli.stimulus import Ssvep, Stimulus

NO_TARGET = -1
_LOWEST_RATE_HZ = 120.0
_MOST_CHANNELS, _MOST_TRIALS_S = 32, 640.0
_POSTERIOR = re.compile(r"(O|PO|P|I)(z|\d)")
_HARMONICS = np.array([1.0, 0.6, 0.35])
_PADDING = 3
_RESPONSE_S, _PEAK_S = 0.25, 0.1
_BUILD_UP_S = 0.25
_AR_ORDER = 12


class Fit(NamedTuple):
    """How well the EEG fits one way of giving the kinds of event their targets."""

    targets: Ints
    """For each kind, or NO_TARGET."""
    scores: Floats
    """For each kind."""
    weights: Floats
    """The root of each kind's number of trials, or 0 if it has no target."""

    def z(self, among: Sequence[bool] | np.ndarray | bool = True) -> float:
        """The scores of some kinds as one, by Stouffer's method."""
        weights = self.weights * among
        return float(weights @ self.scores / np.linalg.norm(weights)) if weights.any() else 0.0


def posterior_rows(recording: Recording) -> list[int]:
    """The rows of EEG: of many, only those at the back of the head, if their names say."""
    rows, labels = recording.montage.rows("eeg"), recording.montage.channels
    behind = [row for row in rows if _POSTERIOR.match(tidy_label(labels[row]))]
    return behind if len(rows) > 8 and len(behind) > 3 else rows


def whitened(recording: Recording, lowest_hz: float = _LOWEST_RATE_HZ) -> tuple[Floats, float]:
    """The EEG with no drift or spikes, as uncorrelated channels at a low rate, and that rate."""
    montage, rows = recording.montage, posterior_rows(recording)[-_MOST_CHANNELS:]
    step = max(1, int(montage.sfreq / max(lowest_hz, _LOWEST_RATE_HZ)))
    channels = []
    for row in rows:
        values = np.where(np.abs(recording.data[row]) < 1e30, recording.data[row], np.nan)
        steps = np.nan_to_num(np.diff(values, prepend=values[0]))
        steps[list(recording.gaps)] = 0.0
        if level := np.quantile(np.abs(steps[:: 1 + len(steps) // 20_000]), 0.9):
            channels.append(resample_poly(np.clip(steps / level, -5, 5), 1, step))
    data, sfreq = (
        np.array(channels or [np.zeros(recording.data.shape[1] // step)]),
        montage.sfreq / step,
    )
    band = butter(4, (4.0, min(40.0, 0.45 * sfreq)), "bandpass", fs=sfreq, output="sos")
    passed = sosfilt(band, data)
    powers, axes = np.linalg.eigh(passed @ passed.T / passed.shape[1])
    kept = powers >= 1e-5 * powers.max()
    return (axes[:, kept] / np.sqrt(powers[kept] + 1e-30)).T @ data, sfreq


class Responses(ABC):
    """The EEG after the events of each kind. A `speed` of 2 is flicker twice as fast as said."""

    n_targets: int

    def __init__(
        self, data: Floats, sfreq: float, onsets_s: Sequence[Sequence[float]], length_s: float
    ) -> None:
        self.data, self.sfreq, self.length_s = data.astype(np.float32), sfreq, length_s
        most = max(4, int(_MOST_TRIALS_S / max(length_s, 2.0) / len(onsets_s)))
        own = [np.array(each)[:: -(-len(each) // most)] for each in onsets_s]
        self.kinds = np.repeat(np.arange(len(own)), list(map(len, own)))
        self.onsets_s, self.counts = np.concatenate(own), np.bincount(self.kinds)
        # Trials in one block share a state, such as closed eyes, and so count as half as many.
        n_blocks = 1 + np.count_nonzero(np.diff(self.kinds[np.argsort(self.onsets_s)]))
        in_blocks = n_blocks < min(2 * len(own), len(self.kinds) / 2)
        self.error_scale = np.sqrt(2.0) if in_blocks else 1.0

    def windows(self, offset_s: float, length_s: float) -> Floats:
        """Shape (trials, channels, samples), with zeros outside the recording."""
        starts = np.round((self.onsets_s + offset_s) * self.sfreq).astype(int)
        at = starts[:, None] + np.arange(round(length_s * self.sfreq))
        inside = (at >= 0) & (at < self.data.shape[1])
        return np.asarray((self.data[:, at * inside] * inside).transpose(1, 0, 2))

    def _by_kind(self, values: Floats) -> Floats:
        edges = np.cumsum(self.counts) - self.counts
        return np.asarray((np.add.reduceat(values, edges).T / self.counts).T)

    def _fit(self, targets: Ints, scores: Floats) -> Fit:
        given = targets != NO_TARGET
        return Fit(targets, scores * given, np.sqrt(self.counts) * given)

    def _assigned(self, table: Floats, now: Ints, loyalty: float) -> Ints:
        """The best target for each kind. Keeping the one that it has `now` scores `loyalty`."""
        n_kinds, n_targets = table.shape
        n_without = max(int(np.sum(now == NO_TARGET)), n_kinds - n_targets)
        gains = np.hstack([table, np.zeros((n_kinds, n_without))])
        gains[np.arange(n_kinds), now] += loyalty * (now != NO_TARGET)
        gains[now == NO_TARGET, n_targets:] += loyalty
        columns = linear_sum_assignment(gains * np.sqrt(self.counts)[:, None], maximize=True)[1]
        return np.where(columns < n_targets, columns, NO_TARGET)

    @abstractmethod
    def fit(self, targets: Ints, offset_s: float = 0.0, speed: float = 1.0) -> Fit:
        """The fit of given targets."""

    @abstractmethod
    def best(self, now: Ints, offset_s: float = 0.0, speed: float = 1.0) -> Fit:
        """The fit of the best targets."""

    @abstractmethod
    def offsets_s(self, targets: Ints, reach_s: float) -> list[float]:
        """The offsets that are worth a look."""

    def onset_s(self, targets: Ints, offset_s: float, window_s: float) -> tuple[float, float]:
        """Where the response near an offset begins, and the share of it in the present window."""
        return offset_s, self.fit(targets).z() / max(self.fit(targets, offset_s).z(), 1e-9)


class Lines(Responses):
    """SSVEP: the power at a frequency and at its harmonics, over that of the frequencies around."""

    def __init__(
        self,
        recording: Recording,
        frequencies: Sequence[float],
        onsets_s: Sequence[Sequence[float]],
        length_s: float,
        phase_locked: bool = False,
    ) -> None:
        super().__init__(*whitened(recording, 5 * max(frequencies)), onsets_s, min(length_s, 4.0))
        self.frequencies, self.n_targets = np.array(frequencies), len(frequencies)
        self._averages = phase_locked and np.median(self.counts) > 3
        self._known: dict[tuple[float, float], tuple[Floats, Floats]] = {}

    def spectra(self, offset_s: float = 0.0, length_s: float = 0.0) -> tuple[Floats, Floats]:
        """Frequencies, and each kind's score at each, shape (kinds, frequencies)."""
        key = offset_s, length_s or self.length_s
        if key not in self._known:
            hz, scores = self._spectra(*key)
            # Most frequencies hold no line, so they show how far chance scatters the scores.
            spread = np.quantile(scores[:, (hz > 4) & (hz < 45)], 0.84) if hz[-1] > 5 else 1.0
            self._known[key] = hz, scores / (self.error_scale * max(1.0, float(spread)))
        return self._known[key]

    def _spectra(self, offset_s: float, length_s: float) -> tuple[Floats, Floats]:
        windows = self.windows(offset_s, length_s)
        n = fft.next_fast_len(_PADDING * windows.shape[2], real=True)
        hz, width = fft.rfftfreq(n, 1 / self.sfreq), max(2.0, 4 / length_s) * n / self.sfreq
        transform, n_all = fft.rfft(windows, n), len(windows)
        # Scaled so that noise is as strong in an average as in a trial. A locked response grows.
        averages = (self._by_kind(transform).T * np.sqrt(self.counts)).T.astype(transform.dtype)
        averages = averages if self._averages else averages[:0]
        # The cube root of such a power is about normal.
        root, of_averages = np.split(
            np.cbrt(_line_power(transform, averages, 2 * round(width) + 1)), [n_all]
        )
        floor = uniform_filter1d(root, 2 * round(width) + 1)
        heights = np.divide(root, floor, out=np.ones_like(root), where=floor > 0)
        means = self._by_kind(heights)
        n_own = self.counts[:, None]
        others = (heights.sum(axis=0) - n_own * means) / np.maximum(n_all - n_own, 1)
        # Alpha waxes and wanes, so a frequency's own scatter counts where it is the larger.
        # It is from absolute deviations, so that one trial of looking away hides no response.
        deviation = np.abs(heights - means[self.kinds]).sum(axis=0)
        within = np.pi / 2 * deviation**2 / (n_all * max(1, n_all - len(means)))
        usual = (
            np.median(heights[floor.any(axis=1)].var(axis=0, ddof=1))
            if floor.any(axis=1).sum() > 1
            else 1.0
        )
        error = np.sqrt(
            np.maximum(within, usual + 1e-12) * (1 / n_own + 1 / np.maximum(n_all - n_own, 1))
        )
        # A kind whose line is merely less absent than the others' does not respond.
        scores = (means - np.maximum(others, 0.5 * (others + 1))) / error
        if not len(averages):
            return hz, scores
        locked = of_averages / np.maximum(self._by_kind(floor), 1e-30)
        others = (locked.sum(axis=0) - locked) / (len(locked) - 1)
        spread = np.sqrt(np.maximum(within, usual + 1e-12) * len(locked) / (len(locked) - 1))
        locked = (locked - np.maximum(others, 0.5 * (others + 1))) / spread
        both = (0.6 * scores + 0.8 * locked) / np.sqrt(1 + 0.96 / np.sqrt(n_own))
        # The stimulus may be called phase-locked, and the markers be too uneven for that.
        band = (hz > 4) & (hz < 45)
        return hz, max((scores, both), key=lambda each: each[:, band].max(axis=1).mean())

    def table(
        self,
        hz: Floats,
        offset_s: float = 0.0,
        length_s: float = 0.0,
        kinds: np.ndarray | slice = slice(None),
    ) -> Floats:
        """Each kind's score for flicker at each frequency, shape (kinds, frequencies)."""
        grid_hz, scores = self.spectra(offset_s, length_s)
        harmonics_hz = np.outer(np.arange(1, len(_HARMONICS) + 1), hz)
        each = np.array([np.interp(harmonics_hz, grid_hz, row, right=0.0) for row in scores[kinds]])
        return np.asarray(_HARMONICS @ each / np.linalg.norm(_HARMONICS))

    def fit(
        self, targets: Ints, offset_s: float = 0.0, speed: float = 1.0, length_s: float = 0.0
    ) -> Fit:
        table = self.table(speed * self.frequencies, offset_s, length_s)
        return self._fit(targets, table[np.arange(len(targets)), targets])

    def best(self, now: Ints, offset_s: float = 0.0, speed: float = 1.0) -> Fit:
        table = self.table(speed * self.frequencies, offset_s)
        return self.fit(self._assigned(table, now, 1.0), offset_s, speed)

    def offsets_s(self, targets: Ints, reach_s: float) -> list[float]:
        step_s = max(self.length_s / 4, reach_s / 16)
        n = int(reach_s / step_s + 0.5)
        return [k * step_s for k in range(-n, n + 1) if k]

    def onset_s(self, targets: Ints, offset_s: float, window_s: float) -> tuple[float, float]:
        short_s = min(1.0, self.length_s)
        starts_s = offset_s + np.arange(
            -self.length_s - short_s, self.length_s - short_s + 0.21, 0.2
        )
        course = np.array([self.fit(targets, s, 1.0, short_s).z() for s in starts_s.tolist()])
        level = np.quantile(course[starts_s >= offset_s - 0.1], 0.75)
        # The step that fits best, which a window reaches when half of it holds the response.
        rise = int(np.argmax(np.cumsum((course - level / 2)[::-1])[::-1]))
        onset_s = float(starts_s[rise]) + 0.5 * short_s - _BUILD_UP_S
        window_s = min(max(window_s, short_s), self.length_s)
        now, then = (self.fit(targets, s, 1.0, window_s).z() for s in (0.0, onset_s + _BUILD_UP_S))
        return round(onset_s, 1), now / max(then, 1e-9)


def _line_power(transform: np.ndarray, averages: np.ndarray, width: int) -> Floats:
    """From (trials, channels, frequencies) to (trials, frequencies), blind to the trials' kinds.

    At each frequency the channels are whitened by the `width` frequencies around, and each
    direction is then weighted by its power over all trials, which is high where it holds a line.
    The `averages` are weighted alike, and their powers follow the trials'.
    """
    parts = np.concatenate([transform.real, transform.imag]).transpose(2, 1, 0).copy()
    own = (parts @ parts.transpose(0, 2, 1)).astype(float)
    around = uniform_filter1d(own, width, axis=0)
    ridge = 1e-3 * np.einsum("fcc->f", around) / around.shape[1] + 1e-20
    whiten = np.linalg.inv(np.linalg.cholesky(around + ridge[:, None, None] * np.eye(len(own[0]))))
    filters = whiten @ own @ whiten.transpose(0, 2, 1) @ whiten
    if len(averages):
        transform = np.concatenate([transform, averages])
        parts = np.concatenate([transform.real, transform.imag]).transpose(2, 1, 0).copy()
    weighted, plain = (
        np.sum(each**2, axis=1).T.reshape(2, len(transform), -1).sum(axis=0)
        for each in (filters.astype(np.float32) @ parts, parts)
    )
    # Where targets lie close together, their lines whiten each other away. So both count.
    return np.asarray(np.sqrt(weighted) * np.sqrt(plain))


class Evoked(Responses):
    """Phase-locked flicker: one response to light must explain the trials of every kind."""

    def __init__(
        self,
        recording: Recording,
        stimulus: Stimulus,
        onsets_s: Sequence[Sequence[float]],
        length_s: float,
    ) -> None:
        data, sfreq = whitened(recording)
        part = data[:, : 2**16]
        lags = np.array(
            [np.sum(part[:, k:] * part[:, : part.shape[1] - k]) for k in range(_AR_ORDER + 1)]
        )
        lags[0] = 1.001 * lags[0] + 1e-30
        data = lfilter(np.r_[1.0, -solve_toeplitz(lags[:-1], lags[1:])], 1.0, data)
        super().__init__(
            data / (data.std(axis=1, keepdims=True) + 1e-30), sfreq, onsets_s, min(length_s, 8.0)
        )
        self.stimulus, self.n_targets = stimulus, stimulus.n_targets

    def _light(self, speed: float, n_samples: int) -> Floats:
        """How each target's light differs from the others', shape (targets, samples)."""
        light = self.stimulus.luminance((np.arange(n_samples) + 0.5) / self.sfreq * speed)
        return np.asarray(light - light.mean(axis=0), np.float32)

    def _means(self, offset_s: float, length_s: float) -> Floats:
        means = self._by_kind(self.windows(offset_s, length_s))
        return np.asarray(means * np.sqrt(self.counts)[:, None, None], np.float32)

    def _lagged(self, speed: float, n_samples: int) -> Floats:
        """The light at each delay of a response, as uncorrelated columns of unit length."""
        n_lags = round(_RESPONSE_S * self.sfreq)
        light = np.pad(self._light(speed, n_samples), ((0, 0), (n_lags - 1, 0)))
        lagged = np.lib.stride_tricks.sliding_window_view(light, n_lags, axis=1)
        flat = lagged.reshape(-1, n_lags)
        powers, axes = np.linalg.eigh(flat.T @ flat / len(light))
        kept = powers >= 0.1 * powers.max()
        return np.asarray(lagged @ (axes[:, kept] / np.sqrt(powers[kept] + 1e-12)))

    def _shared(self, own: Floats, targets: Ints) -> Floats:
        """For each kind, the response that the other kinds show, of rank 1 and unit length."""
        weighted = own * (np.sqrt(self.counts) * (targets != NO_TARGET))[:, None, None]
        left, _, right = np.linalg.svd(weighted.sum(axis=0) - weighted, full_matrices=False)
        return np.asarray(left[:, :, :1] @ right[:, :1])

    def fit(self, targets: Ints, offset_s: float = 0.0, speed: float = 1.0) -> Fit:
        means = self._means(offset_s, self.length_s)
        own = means @ self._lagged(speed, means.shape[2])[targets]
        scores = np.sum(own * self._shared(own, targets), axis=(1, 2))
        # Each pair of kinds is counted from both sides.
        error = np.sqrt(2) * self.error_scale * max(1.0, 1.48 * np.median(np.abs(own)))
        return self._fit(targets, scores / error)

    def best(self, now: Ints, offset_s: float = 0.0, speed: float = 1.0) -> Fit:
        means, kinds = self._means(offset_s, self.length_s), np.arange(len(now))
        every = np.einsum(
            "kcn,jnl->kjcl", means, self._lagged(speed, means.shape[2]), optimize=True
        )
        flat = every.reshape(len(now) * every.shape[1], -1)
        # Begin from the present targets, and from each of the pairs that respond most.
        seeds = flat[np.argsort(-np.sum(flat**2, axis=1))[:4]]
        starts = [
            (flat @ seed / (np.linalg.norm(seed) + 1e-30)).reshape(every.shape[:2])
            for seed in seeds
        ]
        fits = []
        for targets in [now, *(self._assigned(table, now, 0.0) for table in starts)]:
            for _ in range(3):
                shared = self._shared(every[kinds, targets], targets)
                targets = self._assigned(np.einsum("kjcl,kcl->kj", every, shared), now, 1.0)
            fits.append(self.fit(targets, offset_s, speed))
        return max(fits, key=Fit.z)

    def offsets_s(self, targets: Ints, reach_s: float) -> list[float]:
        if not (given := targets != NO_TARGET).any():
            return []
        means = self._means(-reach_s, 2 * reach_s + self.length_s)[given]
        light = self._light(1.0, round(self.length_s * self.sfreq))[targets[given]]
        weighted = (light * np.sqrt(self.counts[given])[:, None])[:, None, ::-1]
        echo = fftconvolve(means, weighted, "valid", axes=2).sum(axis=0)
        energy = uniform_filter1d(np.sum(echo**2, axis=0), round(_PEAK_S * self.sfreq))
        energy -= np.median(energy)
        # A code repeats, and so does its echo. The first strong one is the onset's.
        first = int(np.argmax(energy >= 0.85 * energy.max()))
        peak = first + int(np.argmax(energy[first : first + round(_PEAK_S * self.sfreq)]))
        return [round(peak / self.sfreq - reach_s - _PEAK_S, 2)]


def responses_to(
    recording: Recording, stimulus: Stimulus, onsets_s: Sequence[Sequence[float]], length_s: float
) -> Responses | None:
    """The measure that suits a stimulus, if any can tell its targets apart."""
    if isinstance(stimulus, Ssvep):
        return Lines(recording, stimulus.frequencies, onsets_s, length_s, stimulus.phase_locked)
    return Evoked(recording, stimulus, onsets_s, length_s) if stimulus.phase_locked else None
