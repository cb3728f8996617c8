"""What a phase-locked response is built from, from the widely shared parts to the private."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft

from photic.core.arrays import Floats, Ints
from photic.decoders.evidence.base import schedule_times_s
from photic.decoders.ssvep.harmonics import SsvepDecoder
from photic.stimuli.shown import Shown

USUAL_REFRESH_HZ = 60.0
_RESPONSE_S = 0.33
_PEAK_S = 0.12
_BUMPS_S = np.arange(0.05, 0.8, 0.016)
_BUMP_WIDTH_S = 0.012
_RISE_S = (0.1, 0.3)
_LATE_S = (0.2, 0.8)
_HARMONICS = 5
_N_DRIVES = 4
# The lines are a cosine and a sine of: each harmonic; each one's alias, since a screen mirrors it
# about half the refresh rate; and the fundamental once more, for its late growth.
_NUMBERS = np.array([*range(1, _HARMONICS + 1)] * 2 + [1], dtype=np.float32)
_MIRRORED = np.arange(len(_NUMBERS)) // _HARMONICS == 1
_LINE_GROUPS = np.repeat([*range(_HARMONICS), *[_HARMONICS] * _HARMONICS, _HARMONICS + 1], 2)
_N_OWN = 2 * _HARMONICS
_N_TRANSIENT = 2 * 4


class Inputs(NamedTuple):
    """Every target's raw material over one window."""

    onset: Floats
    """Bumps that follow the onset of flicker, shape (bumps, samples)."""
    drives: Floats
    """The light and its edges, shape (targets, drives, lags - 1 + samples)."""
    lines: Floats
    """Shape (targets, lines, samples)."""


class Responses(NamedTuple):
    """The weights of `Inputs`. The last axis of each runs over the whitened channels."""

    onset: Floats
    kernels: Floats
    lines: Floats


@dataclass(frozen=True)
class Regressors:
    """For EEG downsampled by `step`, less its first `skipped` samples.

    A trial's rows are first those that all targets share, and then those of its frequency's block:
    the frequency's lines, and a slot of harmonics for each target that has this frequency.
    """

    decoder: SsvepDecoder
    step: int
    skipped: int
    refresh_hz: float
    knots_s: tuple[float, ...] = ()
    """The first harmonics may depart from their steady size and phase at each but the last."""

    n_onset = len(_BUMPS_S)

    @property
    def rate(self) -> float:
        """That of the regressors, in Hz."""
        return self.decoder.sfreq / self.step

    @cached_property
    def _taper(self) -> Floats:
        """How large the response to light is expected to be at each lag."""
        lags = np.arange(1, round(_RESPONSE_S * self.rate)) / self.rate / _PEAK_S
        taper: Floats = (lags * np.exp(1 - lags)) ** 2
        return taper

    @cached_property
    def blocks(self) -> Ints:
        """Each target's block."""
        return np.unique(self.decoder.response_hz, return_inverse=True)[1]

    @cached_property
    def _slots(self) -> Floats:
        """Shape (targets, slots), 1 in each target's own. No slots if no frequency is shared."""
        slots = np.tril(self.blocks[:, None] == self.blocks, -1).sum(axis=1)
        return np.eye(slots.max() + 1)[slots, : (slots.max() + 1) * slots.any()]

    @property
    def n_shared(self) -> int:
        """How many rows all targets share."""
        return self.n_onset + _N_DRIVES * len(self._taper)

    @cached_property
    def _line_groups(self) -> Ints:
        late = np.array(self.knots_s[:-1]) > _RISE_S[1]
        transient = (late[:, None] * _N_TRANSIENT + np.arange(_N_TRANSIENT)) // 2
        return np.append(_LINE_GROUPS, _LINE_GROUPS[-1] + 1 + transient)

    @property
    def groups(self) -> Ints:
        """For each row, a number that it shares with the rows of like expected size."""
        drives = 1 + np.repeat(np.arange(_N_DRIVES), len(self._taper))
        lines = drives[-1] + 1 + self._line_groups
        own = np.tile(lines[-1] + 1 + _LINE_GROUPS[:_N_OWN], self._slots.shape[1])
        return np.concatenate([np.zeros(self.n_onset, dtype=int), drives, lines, own])

    @cached_property
    def steady_rows(self) -> Ints:
        """The rows that it would have with no knots."""
        first, stop = (self.n_shared + len(lines) for lines in (_LINE_GROUPS, self._line_groups))
        return np.delete(np.arange(len(self.groups)), slice(first, stop))

    def from_steady(self, weights: Floats) -> Floats:
        """Weights (regressors, signals) fitted with no knots, with zeros for the knots' rows."""
        n, shape = self.n_shared, (self.blocks.max() + 1, -1, weights.shape[1])
        own = np.zeros((shape[0], len(self.groups) - n, shape[2]))
        own[:, self.steady_rows[n:] - n] = weights[n:].reshape(shape)
        return np.vstack([weights[:n], own.reshape(-1, shape[2])])

    def inputs(self, shown: Shown | None, n_raw: int, only: int | None = None) -> Inputs:
        """For a window of `n_raw` samples before downsampling: every target's, or `only` one's."""
        targets = slice(None) if only is None else slice(only, only + 1)
        n, stimulus = n_raw // self.step, self.decoder.stimulus
        times_s = schedule_times_s(shown, self.decoder.sfreq, n * self.step)
        times_s = times_s[self.skipped * self.step :: self.step]
        apart = np.minimum(np.abs(times_s - _BUMPS_S[:, None]) / _BUMP_WIDTH_S, 9)
        onset = np.exp(-0.5 * apart**2 - 2 * _BUMPS_S[:, None])
        plan = screen = shown
        if plan is None or screen is None or not len(screen.frames):
            # With the frames unknown, calibration weighs the plan against a usual screen's.
            plan, screen = (Shown.planned(hz, n / self.rate) for hz in (500.0, self.refresh_hz))
        lead = len(self._taper) + 1 - self.skipped
        drives = []
        for frames, flicker in ((plan, stimulus), (screen, stimulus.on_off())):
            frames = replace(frames, times_s=frames.times_s + lead / self.rate)
            lit = np.clip(np.arange(1, lead + n) - frames.times_s[0] * self.rate, 0, 1)
            light = frames.luminance(flicker, self.rate, lead + n - 1)[targets] - 0.5 * lit
            drives += [light[:, 1:], np.abs(np.diff(light))]
        lines = self._lines(times_s, screen.refresh_hz, targets)
        return Inputs(onset, np.stack(drives, axis=1, dtype=np.float32), lines)

    @cached_property
    def _in_band(self) -> Floats:
        """Shape (targets, lines): 1 where a line lies in the band and is not another's double."""
        hz = np.outer(self.decoder.response_hz, _NUMBERS)
        line_hz = np.abs(hz - _MIRRORED * self.refresh_hz)
        ratio = line_hz / hz[:, :1]
        distinct = ~_MIRRORED | ((np.abs(ratio - ratio.round()) > 1e-3) & (line_hz > 5))
        return np.asarray(distinct & (line_hz < 0.49 * self.rate), dtype=np.float32)

    def _lines(self, times_s: Floats, refresh_hz: float, targets: slice) -> Floats:
        # Single precision is several times quicker, and enough once whole turns are dropped.
        turns = np.outer(self.decoder.response_hz[targets], times_s)
        turns += self.decoder.response_phases_rad[targets, None] / (2 * np.pi)
        angles = (turns - turns.round()).astype(np.float32)[:, None] * _NUMBERS[:, None]
        angles -= (_MIRRORED[:, None] * (refresh_hz * times_s % 1)).astype(np.float32)
        angles *= 2 * np.pi
        lines = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        envelopes = np.tile(np.interp(times_s, _RISE_S, (0, 1)), (len(_NUMBERS), 1))
        envelopes[-1] *= np.interp(times_s, _LATE_S, (-1, 0))
        envelopes[_MIRRORED] *= abs(refresh_hz - self.refresh_hz) < 1
        lines *= self._in_band[targets, :, None, None]
        # Triangles, each rising from one knot to the next and falling to the one after.
        hats = [np.interp(times_s, self.knots_s, one) for one in np.eye(len(self.knots_s))[:-1]]
        first = lines[:, : _N_TRANSIENT // 2]
        parts = [lines * envelopes.astype(np.float32)[:, None]]
        parts += [first * hat.astype(np.float32) for hat in hats]
        joined: Floats = np.concatenate(parts, axis=1).reshape(len(turns), -1, len(times_s))
        return joined

    def rows(self, inputs: Inputs, target: int) -> Floats:
        """One trial's regressors, shape (rows, samples)."""
        row = target if len(inputs.lines) > 1 else 0
        lags = sliding_window_view(inputs.drives[row], len(self._taper), axis=1)[..., ::-1]
        lines = inputs.lines[row]
        own = [mine * lines[:_N_OWN] for mine in self._slots[target]]
        return np.vstack([inputs.onset, *(lags * self._taper).mT, lines, *own])

    def responses(self, shared: Floats, by_block: Floats) -> Responses:
        """The weights of the rows, rearranged for `evoked`."""
        kernels = shared[self.n_onset :].reshape(_N_DRIVES, len(self._taper), -1)
        lines, slots = np.split(by_block[self.blocks], [len(self._line_groups)], axis=1)
        slots = slots.reshape(*self._slots.shape, _N_OWN, lines.shape[2])
        lines[:, :_N_OWN] += np.einsum("ks,kslc->klc", self._slots, slots)
        parts = shared[: self.n_onset], kernels * self._taper[:, None], lines
        return Responses(*(part.astype(np.float32) for part in parts))


def evoked(inputs: Inputs, responses: Responses) -> Floats:
    """Each target's response to its own flicker.

    Parameters
    ----------
    inputs : Inputs
    responses : Responses

    Returns
    -------
    ndarray of shape (targets, channels, samples)
    """
    n_lags, length = responses.kernels.shape[1], inputs.drives.shape[2]
    size = next_fast_len(length, real=True)
    kernels = rfft(responses.kernels, size, axis=1).swapaxes(0, 1)
    light = irfft((rfft(inputs.drives, size).transpose(2, 0, 1) @ kernels).transpose(1, 2, 0), size)
    n_lines = min(responses.lines.shape[1], inputs.lines.shape[1])
    lines = responses.lines[:, :n_lines].mT @ inputs.lines[:, :n_lines]
    total: Floats = light[..., n_lags - 1 : length] + lines
    return total
