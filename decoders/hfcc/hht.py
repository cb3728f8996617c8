"""The improved Hilbert-Huang decoder: average, decompose, and read the word off the spectrum."""

from typing import Literal

import numpy as np
from scipy.fft import idct
from scipy.ndimage import gaussian_filter1d

from photic.decoders.base import Decoder, Showings, schedule_times_s
from photic.decoders.emd import emd
from photic.decoders.hfcc.band import Band, band_hz, centred, response_hz, sphering
from photic.decoders.hfcc.hilbert import zero_crossing
from photic.stimuli.arrays import Floats, Ints
from photic.stimuli.errors import InputError
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Hfcc

# EMD finds extrema on whole samples, so it needs many in a period.
_SAMPLES_PER_PERIOD = 16
# The band is under two octaves wide for usual alphabets, so later modes lie below it.
_MODES_TRIED = 4
_SPECTRUM_BINS = 100


class Hht(Decoder):
    """Needs no training. Words that the signal does not spell score -inf.

    Up to `repeats` repeats are averaged. `parts` cuts the average into "equal" parts, or at the
    "true" boundaries of a word's elements. `latency_s` is the response's delay behind the light.
    """

    paradigms = ("hfcc",)
    needs_training = False
    stimulus: Hfcc

    def __init__(
        self,
        stimulus: Hfcc,
        sfreq: float,
        repeats: int = 10,
        parts: Literal["equal", "true"] = "true",
        latency_s: float = 0.1,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.repeats = repeats
        self.parts = parts
        self.latency_s = latency_s

    @property
    def min_window_s(self) -> float:  # type: ignore[override]
        """The longest word."""
        return round(max(map(self.stimulus.cycle_s, range(self.stimulus.n_targets))), 6)

    @property
    def max_window_s(self) -> float:
        return self.repeats * self.min_window_s + self.latency_s

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        if self.parts not in ("equal", "true") or self.repeats < 1 or self.latency_s < 0:
            raise InputError(
                f"Cannot decode with {self.settings()}. Use parts 'equal' or 'true', "
                "at least one repeat, and a latency that is not negative."
            )
        return np.array([self._score(*trial) for trial in zip(X, shown, strict=True)])

    def _score(self, trial: Floats, shown: Shown | None) -> Floats:
        scores = np.full(self.stimulus.n_targets, -np.inf)
        signal, rate_hz = self._band_passed(trial)
        if not signal.any():
            return scores
        times_s = schedule_times_s(shown, rate_hz, len(signal)) - self.latency_s
        # Words differ in length, and repeats add up only at the right one: try each length.
        lengths_s = np.round([self.stimulus.cycle_s(k) for k in self.classes_], 9)
        for length_s in np.unique(lengths_s):
            average, counts = _average(signal, times_s * rate_hz, length_s * rate_hz, self.repeats)
            frequency_hz, power = self._relevant_mode(average, rate_hz)
            # Averaging n repeats leaves 1/n of the noise, so this weighs all lengths alike.
            power *= counts / np.mean(signal**2)
            for target in np.flatnonzero(lengths_s == length_s):
                scores[target] = self._support(int(target), frequency_hz, power)
        return scores

    def _band_passed(self, trial: Floats) -> tuple[Floats, float]:
        """One upsampled signal and its rate. Channels are mixed to favour the elements."""
        edges_hz = band_hz(self.stimulus, self.sfreq)
        band = Band(edges_hz, self.sfreq, trial.shape[1])
        factor = int(np.ceil(_SAMPLES_PER_PERIOD * edges_hz[1] / self.sfreq))
        channels = band.of(centred(trial))
        components = sphering(channels, channels.shape[1] // 3) @ channels
        spectrum = np.zeros(factor * trial.shape[1])
        if len(components):
            elements_hz = response_hz(self.stimulus)
            away = (band.frequencies_hz[:, None] / elements_hz - 1) * self.stimulus.pulses
            near = np.sinc(away).max(axis=1) ** 2
            mix = np.linalg.eigh(components * near @ components.T)[1][:, -1]
            spectrum[band.bins] = mix @ components
        return idct(spectrum), factor * self.sfreq

    def _relevant_mode(self, average: Floats, rate_hz: float) -> tuple[Floats, Floats]:
        """Frequency and power over time of the mode with the most energy in the band."""
        low_hz, high_hz = band_hz(self.stimulus, self.sfreq)
        best: tuple[Floats, Floats] = np.zeros(len(average)), np.zeros(len(average))
        for mode in emd(average, max_modes=_MODES_TRIED).modes:
            frequency_hz, amplitude = zero_crossing(mode, rate_hz)
            inside = (frequency_hz > low_hz) & (frequency_hz <= high_hz)
            power = np.where(inside, amplitude**2 / 2, 0.0)
            if power.sum() > best[1].sum():
                best = np.where(inside, frequency_hz, low_hz), power
        return best

    def _support(self, target: int, frequency_hz: Floats, power: Floats) -> float:
        """The power that agrees with a word, or -inf if any part's peak is another element."""
        word = [int(digit) - 1 for digit in self.stimulus.words[target]]
        edges = self.stimulus.boundaries_s(target)
        shares = edges / edges[-1] if self.parts == "true" else np.linspace(0, 1, len(edges))
        cuts = np.rint(shares * len(power)).astype(int)
        low_hz, high_hz = band_hz(self.stimulus, self.sfreq)
        step_hz = (high_hz - low_hz) / _SPECTRUM_BINS
        support = 0.0
        for element, start, stop in zip(word, cuts, cuts[1:], strict=False):
            hz, weights = frequency_hz[start:stop], power[start:stop]
            if not weights.any():
                return -np.inf
            marginal = np.bincount(((hz - low_hz) / step_hz).astype(int), weights, _SPECTRUM_BINS)
            peak = gaussian_filter1d(marginal, 2.0, mode="constant").argmax()
            if self._element_at(np.array(low_hz + (peak + 0.5) * step_hz)) != element:
                return -np.inf
            support += weights[self._element_at(hz) == element].sum()
        return support / len(power)

    def _element_at(self, frequency_hz: Floats) -> Ints:
        """Elements meet half way, at a whole hertz if there is room: usually 29 and 37 Hz."""
        elements_hz = response_hz(self.stimulus)
        order = np.argsort(elements_hz)
        gaps = np.diff(elements_hz[order])
        middles = elements_hz[order[:-1]] + gaps / 2
        return order[np.searchsorted(np.where(gaps > 4, middles.round(), middles), frequency_hz)]


def _average(signal: Floats, places: Floats, length: float, repeats: int) -> tuple[Floats, Ints]:
    """The mean word, and the repeats behind each of its samples.

    `places` holds each sample's place in the schedule, in samples; `length` need not be whole.
    """
    first = max(places[0], 0.0)
    used = (places >= first) & (places < first + repeats * length)
    size = round(length)
    slots = np.rint(places[used] % length).astype(int) % size
    counts = np.bincount(slots, minlength=size)
    return np.bincount(slots, signal[used], size) / np.maximum(counts, 1), counts
