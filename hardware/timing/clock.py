"""When each sample was taken, worked out from stamps that are late, bunched or wrong.

An amplifier samples evenly, and a stamp can only be late. So the true times lie on the straight
line that runs under the stamps, and stamps that stay above that line mean lost samples.
Where a counter tells how many were lost, a short loss keeps its place as NaN.
"""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from photic.core.arrays import Bools, Floats, Ints
from photic.hardware.losses import longest_bridged
from photic.hardware.packets import UNKNOWN, PacketCounter
from photic.hardware.sources.base import Chunk, Warn, log_warning
from photic.hardware.timing.rate import WRONG_RATE, RateWatch, line_under

_BIN_S = 0.25
_FIT_BINS = 240
_SLOPE_AFTER_S = 2.0
_MOST_RATE_ERROR = 0.1
_MOST_SLEW = 0.02
_SLEW_S = 0.5
_FAR_OUT_S, _FAR_OUT_SLEW = 0.1, 0.9
_FIRST_TOLERANCE_S = 0.06
_LEAST_TOLERANCE_S = 0.003
_DOUBT_S = 0.15
"""How long late samples wait for a backlog to follow, which shows that nothing was lost."""
_CLOCK_STEP_S, _MOST_STEPS = 0.1, 4
_FOREIGN_CLOCK_S = 30.0
_WARN_EVERY_S = 60.0
_WRONG_RATE_AFTER_S = 10.0
_FAR_RATE, _FAR_RATE_AFTER_S = 0.02, 3.0
_LONGEST_COUNTED_S = 2.0
_MOST_COUNTED_TOLERANCE_S = 0.4
_COUNTER_PROOF_S, _COUNTER_SLACK_S = 1.0, 0.1
_EXACT_PERIODS, _EVEN_BATCHES = 0.01, 32


@dataclass(frozen=True)
class Counter:
    """A row that counts samples or packets. A `modulus` of 0 is learned from its values."""

    row: int
    modulus: int = 0
    sure: bool = True
    """The device is known to count samples. Any other count is believed only while the losses
    that it claims fit the time that has passed, and is taken for the device's once it skips."""


class SampleClock:
    """Turns samples and their raw stamps into chunks with even, ascending times and marked gaps."""

    def __init__(
        self, sfreq: float, counter: Counter | None = None, warn: Warn = log_warning
    ) -> None:
        self._warn, self._warned_s = warn, -np.inf
        self._nominal_s = self._expected_s = self._period_s = 1 / sfreq
        self._longest_bridged = longest_bridged(sfreq)
        self._counter = counter
        self._packets = PacketCounter(counter.modulus if counter else 0)
        self._counter_is_sure = bool(counter and counter.sure)
        self._elapsed_s, self._n_received, self._n_claimed = 0.0, 0, 0
        self._distrusted_until = 0
        self._even: deque[bool] = deque(maxlen=_EVEN_BATCHES)
        self._stamped, self._arrived = RateWatch(_FAR_RATE_AFTER_S), RateWatch(_WRONG_RATE_AFTER_S)
        self._stepped_s = deque([-np.inf] * _MOST_STEPS, maxlen=_MOST_STEPS)
        self._rate_due_s, self._by_arrival = -np.inf, False
        self._shift_s = 0.0
        self._last_stamp_s: float | None = None
        self._ages_s: deque[float] = deque(maxlen=32)
        self._index = -1
        self._origin_s: float | None = None
        self._lows: deque[tuple[int, float]] = deque(maxlen=_FIT_BINS)
        self._low: tuple[float, int, float] | None = None
        self._bin_ends = 0.0
        self._lateness_s: deque[float] = deque(maxlen=256)
        self._tolerance_s = _FIRST_TOLERANCE_S
        self._held: tuple[Floats, Floats, Ints] | None = None
        self._held_since_s = 0.0
        self._out: tuple[int, float] | None = None
        self._broken = self._far_out = False
        self._rate_is_told = self._rate_held = False

    @property
    def effective_hz(self) -> float:
        """The rate at which samples are really taken, by Photic's clock."""
        return 1 / self._period_s

    def interrupt(self) -> list[Chunk]:
        """The stream broke off: give up what is held, and start afresh after a gap."""
        chunks = self._release(np.inf)
        self._restart()
        self._packets.restart()
        self._last_stamp_s, self._shift_s = None, 0.0
        return chunks

    def push(self, data: Floats, stamps_s: Floats, now_s: float) -> list[Chunk]:
        """Take (channels, samples) that have arrived by `now_s`. Call it with none, too."""
        if not len(stamps_s):
            return self._release(now_s)
        before_s = self._last_stamp_s or np.nan
        stamps = self._on_our_clock(stamps_s, now_s)
        missing = self._missing(data, np.diff(stamps, prepend=before_s))
        chunks, start = [], 0
        if missing.any():
            for at in np.flatnonzero(self._breaks(missing, stamps[-1])).tolist():
                if at > start:
                    self._hold(data[:, start:at], stamps[start:at], missing[start:at], now_s)
                chunks += self._release(np.inf)
                self._restart()
                missing[at], start = 0, at
        self._hold(data[:, start:], stamps[start:], missing[start:], now_s)
        self._watch_rate(float(stamps[-1]), now_s)
        return chunks + self._release(now_s)

    def _on_our_clock(self, stamps_s: Floats, now_s: float) -> Floats:
        """Undo steps of the sender's clock, going by arrival: nothing comes from the future."""
        usable = np.isfinite(stamps_s) & (not self._by_arrival)
        stamps = np.where(usable, stamps_s + self._shift_s, now_s)
        if self._last_stamp_s is None:
            if not -_CLOCK_STEP_S < now_s - stamps[-1] < _FOREIGN_CLOCK_S:
                self._shift_s = now_s - stamps[-1]
                stamps += self._shift_s
        else:
            jumps = np.diff(stamps, prepend=self._last_stamp_s)
            ahead = stamps[-1] > now_s + _CLOCK_STEP_S
            # Stamps counted back from the end of a backlog overlap too, but they end up to date.
            behind = jumps.min() < -_CLOCK_STEP_S and stamps[-1] < now_s - _CLOCK_STEP_S
            if ahead or behind:
                first = int(jumps.argmax() if ahead else jumps.argmin())
                step_s = now_s - stamps[-1] - min(self._ages_s)
                stamps[first:] += step_s
                self._shift_s += step_s
                # Stamps that keep jumping are worth less than arrival times.
                self._stepped_s.append(now_s)
                self._by_arrival |= now_s - self._stepped_s[0] < _WRONG_RATE_AFTER_S
                if now_s - self._warned_s > _WARN_EVERY_S:
                    self._warned_s = now_s
                    self._warn(f"The source's stamps jumped by {-step_s:+.3g} s. That was undone.")
        self._last_stamp_s = float(stamps[-1])
        self._ages_s.append(min(max(now_s - self._last_stamp_s, 0.0), _CLOCK_STEP_S))
        return stamps

    def _missing(self, data: Floats, jumps_s: Floats) -> Ints:
        """How many samples were lost before each, where the counter or exact stamps tell."""
        if self._counter:
            missing = self._packets.missing(data[self._counter.row])
            if not (self._counter.sure or self._fits_the_time(missing, jumps_s)):
                self._counter_is_sure = False
            elif self._packets.counts:
                self._counter_is_sure |= bool(missing.any())
                return missing
        # Stamps that the device's own count made are exactly even, and skip whole samples.
        periods = jumps_s / self._period_s
        whole = periods.round()
        exact = np.abs(periods - whole) < _EXACT_PERIODS
        self._even.append(bool((exact & (whole == 1)).all()))
        if self._even[-1] or sum(self._even) < 0.9 * _EVEN_BATCHES:
            return np.zeros(len(periods), dtype=np.int64)
        short = exact & (whole > 1) & (whole <= self._longest_bridged + 1)
        return np.where(short, whole - 1, 0).astype(np.int64)

    def _fits_the_time(self, missing: Ints, jumps_s: Floats) -> bool:
        """Whether the stamps so far leave room for every loss that the counter has claimed."""
        self._elapsed_s += float(np.nansum(jumps_s))
        self._n_received += len(missing)
        # One corrupt count must not outweigh all the others.
        claimed = np.where(missing == UNKNOWN, self._longest_bridged, missing)
        self._n_claimed += int(np.minimum(claimed, self._longest_bridged).sum())
        room_s = max(0.0, self._elapsed_s - self._n_received * self._period_s)
        room_s += _COUNTER_SLACK_S + WRONG_RATE * self._elapsed_s
        return self._elapsed_s >= _COUNTER_PROOF_S and self._n_claimed * self._period_s <= room_s

    def _breaks(self, missing: Ints, last_stamp_s: float) -> Bools:
        """Where the count is no guide to time: it was reset, or is corrupt, or skips very far."""
        lost_s = missing * self._period_s
        breaks: Bools = (missing == UNKNOWN) | (lost_s > _LONGEST_COUNTED_S)
        if self._origin_s is not None:
            last = self._index + len(missing) + missing[~breaks].sum()
            early_s = self._origin_s + last * self._period_s - last_stamp_s
            breaks |= (missing > self._longest_bridged) & (early_s > lost_s / 2)
        return breaks

    def _hold(self, data: Floats, stamps_s: Floats, missing: Ints, now_s: float) -> None:
        indices = self._index + np.cumsum(missing + 1)
        self._index = int(indices[-1])
        if self._origin_s is not None and (missing.any() or indices[0] < self._distrusted_until):
            # BrainFlow spreads a Muse packet's stamps back over the loss before it.
            ends = np.where(missing > 0, indices + self._packets.packet_samples - 1, 0)
            until = np.maximum(np.maximum.accumulate(ends), self._distrusted_until)
            line_s = self._origin_s + indices * self._period_s
            stamps_s = np.where(indices < until, np.maximum(stamps_s, line_s), stamps_s)
            self._distrusted_until = int(until[-1])
        if (held := self._held) is None:
            self._held, self._held_since_s = (data, stamps_s, indices), now_s
        else:
            self._held = (
                np.hstack([held[0], data]),
                np.concatenate([held[1], stamps_s]),
                np.concatenate([held[2], indices]),
            )

    def _watch_rate(self, stamp_s: float, now_s: float) -> None:
        """Take up a rate so far off that the line, which restarts at each gap, never finds it."""
        self._stamped.add(self._index, stamp_s)
        self._arrived.add(self._index, now_s)
        if now_s < self._rate_due_s:
            return
        self._rate_due_s = now_s + _BIN_S
        # A backlog can drain at an even pace for seconds, so a rate that has held is left slowly.
        true_hz = None if self._rate_held else self._stamped.other_hz(self.effective_hz, _FAR_RATE)
        if true_hz and abs(self._arrived.rough_hz() / true_hz - 1) < _FAR_RATE:
            self.follow(true_hz)
        elif true_hz := self._arrived.other_hz(self.effective_hz):
            # Stamps that show another rate were made up from the declared one.
            self._by_arrival |= not abs(self._stamped.rough_hz() / true_hz - 1) < WRONG_RATE
            self.follow(true_hz)

    def follow(self, true_hz: float) -> None:
        """Go by a rate that was measured, and tell the user if it is not the declared one."""
        self._expected_s = self._period_s = 1 / true_hz
        self._restart()
        self._tell_rate(true_hz)

    def _tell_rate(self, true_hz: float) -> None:
        if abs(true_hz * self._nominal_s - 1) > WRONG_RATE and not self._rate_is_told:
            self._rate_is_told = True
            slow = true_hz * self._nominal_s < 1 and not self._packets.counts
            self._warn(
                f"The source declares {1 / self._nominal_s:g} Hz but sends {true_hz:.1f} Hz, so "
                "every frequency will seem shifted. Set the true rate in its connector, or as "
                f"sfreq under [source].{' If the rate is right, the link loses samples.' * slow}"
            )

    @property
    def _hidden_s(self) -> float:
        """The shortest loss that only the stamps can show: a whole turn of a trusted counter."""
        trusted = self._counter_is_sure and self._packets.counts
        return self._packets.turn_samples * self._period_s if trusted else 0.0

    def _release(self, now_s: float) -> list[Chunk]:
        chunks: list[Chunk] = []
        while self._held is not None:
            data, stamps, indices = self._held
            offsets = stamps - indices * self._period_s
            if self._origin_s is None:
                self._origin_s = float(offsets.min())
                self._bin_ends = indices[0] + _BIN_S / self._period_s
            late = offsets - self._origin_s
            floor = np.minimum.accumulate(late[::-1])[::-1]
            counted_s = min(_MOST_COUNTED_TOLERANCE_S, 0.75 * self._hidden_s)
            tolerance_s = max(counted_s, self._tolerance_s)
            if n := int(np.searchsorted(floor, tolerance_s)):
                best = int(late[:n].argmin())
                self._lateness_s.append(float(floor[n - 1]))
                chunks += self._emit(data[:, :n], indices[:n])
                self._learn(float(late[best]), int(indices[best]), float(stamps[best]))
                self._held = (data[:, n:], stamps[n:], indices[n:]) if n < len(late) else None
                self._held_since_s = min(now_s, self._last_stamp_s or now_s)
            elif now_s - self._held_since_s >= _DOUBT_S:
                self._restart()
            else:
                break
        return chunks

    def _restart(self) -> None:
        self._origin_s, self._low, self._broken = None, None, True
        self._lows.clear()

    def _learn(self, late_s: float, index: int, stamp_s: float) -> None:
        """Keep the earliest stamp of each bin, and fit the line when a bin is full."""
        if self._low is None or late_s < self._low[0]:
            self._low = late_s, index, stamp_s
        if index < self._bin_ends or self._origin_s is None:
            return
        self._lows.append(self._low[1:])
        self._low, self._bin_ends = None, index + _BIN_S / self._period_s
        lows = np.array(self._lows)
        span_s = (lows[-1, 0] - lows[0, 0]) * self._period_s
        least_s = max(_LEAST_TOLERANCE_S, 0.75 * self._period_s)
        if span_s >= _SLOPE_AFTER_S:
            late = lows[:, 1] - lows[:, 0] * self._period_s - self._origin_s
            jitter_s = least_s + 4 * np.median(np.abs(late))
            if late[-4:].min() > max(jitter_s, self._hidden_s / 2) and span_s > 2 * _SLOPE_AFTER_S:
                # A loss smaller than the jitter shows only now, so its mark comes late.
                self._restart()
                return
            slope, _ = line_under(lows)
            if abs(slope / self._expected_s - 1) < _MOST_RATE_ERROR:
                self._period_s = slope
                self._rate_held |= span_s > 2 * _SLOPE_AFTER_S
                if span_s > _WRONG_RATE_AFTER_S:
                    self._tell_rate(1 / slope)
            self._tolerance_s = least_s + 1.5 * max(0.0, float(np.quantile(self._lateness_s, 0.98)))
        self._origin_s = float((lows[:, 1] - lows[:, 0] * self._period_s).min())

    def _emit(self, data: Floats, indices: Ints) -> list[Chunk]:
        """Times move towards the fitted line slowly, so that they stay even and ascending."""
        assert self._origin_s is not None
        last_index, last_s = self._out or (int(indices[0]) - 1, -np.inf)
        if indices[-1] - last_index > len(indices):
            data, indices = self._bridged(data, indices, last_index)
        times = self._origin_s + indices * self._period_s
        if self._out and self._broken:
            times += max(0.0, last_s + self._period_s - times[0])
        elif self._out:
            error_s = last_s - (self._origin_s + last_index * self._period_s)
            self._far_out = abs(error_s) > (_LEAST_TOLERANCE_S if self._far_out else _FAR_OUT_S)
            slew = min(_FAR_OUT_SLEW if self._far_out else _MOST_SLEW, abs(error_s) / _SLEW_S)
            left = np.maximum(abs(error_s) - slew * self._period_s * (indices - last_index), 0.0)
            times += np.sign(error_s) * left
        gaps = np.diff(indices, prepend=last_index) > 1
        gaps[0] |= self._broken and self._out is not None
        self._out, self._broken = (int(indices[-1]), float(times[-1])), False
        if not gaps.any():
            return [Chunk(data, times)]
        cuts = [0, *(np.flatnonzero(gaps[1:]) + 1), len(times)]
        return [Chunk(data[:, a:b], times[a:b], bool(gaps[a])) for a, b in pairwise(cuts)]

    def _bridged(self, data: Floats, indices: Ints, last_index: int) -> tuple[Floats, Ints]:
        """The samples with NaN in the place of each short loss, and their numbers."""
        lost = np.diff(indices, prepend=last_index) - 1
        lost[0] *= not self._broken
        lost[lost > self._longest_bridged] = 0
        places = np.arange(len(indices)) + np.cumsum(lost)
        whole = np.full((len(data), places[-1] + 1), np.nan)
        whole[:, places] = data
        return whole, np.arange(whole.shape[1]) + np.repeat(indices - places, lost + 1)
