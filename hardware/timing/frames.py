"""Which frame was on the screen at each refresh of a trial, going by the photodiode patch.

A refresh shows the frame that was due, or one up to a few refreshes older or newer: its slip.
A dropped frame is a slip that lasts one refresh, and a doubled frame is one that stays.
The slips that best explain the steps in brightness are found by Viterbi's method, and settled a
few refreshes later.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from photic.hardware.timing.light import Light
from photic.stimuli.patch import PATCH_LEVELS, patch_level
from photic.stimuli.shown import Flip

HOLD_S = 0.06
"""The longest that a flip waits past its light for the frames that follow."""
_SLIPS = range(-2, 4)
_MOST_FILLED = 1000
# In frames from a refresh: three windows across its edge, then two over its settled level.
_WINDOWS = np.array([-0.3, -0.1, 0.1, 0.3, 0.5])
_WINDOW = 0.2
_REACH = 0.7
_HOME_AFTER = 6
_KEPT = 64


@dataclass
class SensorResponse:
    """How the sensor answers the patch. It is learnt as frames pass, and outlives a trial."""

    lag_s: float
    readings: dict[float, float]
    """For each patch level, the reading above dark."""
    noise: float = 0.2
    """Of a step between two frames, as a share of the full swing. At first it is large enough to
    cover a sensor that is far from linear, such as an on/off one."""
    variance_s2: float = 0.0
    edges: int = 0
    agreement: float = 1.0
    """The recent share of due edges that the sensor showed."""

    @classmethod
    def linear(cls, lag_s: float, swing: float) -> "SensorResponse":
        """A first guess. `swing` is negative for a sensor that reads less in the light."""
        return cls(lag_s, {level: level * swing for level in PATCH_LEVELS})

    @property
    def swing(self) -> float:
        return self.readings[1.0] - self.readings[0.0]

    @property
    def greys(self) -> tuple[float, ...]:
        """The reading at each patch level, from 0 at black to 1 at white."""
        return tuple((self.readings[k] - self.readings[0.0]) / self.swing for k in PATCH_LEVELS)


class _Edge(NamedTuple):
    time_s: float
    step: float
    """From the last refresh's level to this one's."""
    midway: float
    """From the last refresh's level to the mean across the edge."""


@dataclass
class FrameCounts:
    """Frames so far in a run."""

    shown: int = 0
    dropped: int = 0
    unreported: int = 0
    """Of the dropped frames, those that only the sensor saw."""
    doubled: int = 0


@dataclass
class _Refreshes:
    """One entry for each refresh, by its number in the trial. Old ones are forgotten."""

    time_s: dict[int, float] = field(default_factory=dict)
    level: dict[int, float] = field(default_factory=dict)
    flip: dict[int, Flip] = field(default_factory=dict)
    """Only where one was made: a frame that the display knew it dropped has none."""
    seen: dict[int, _Edge] = field(default_factory=dict)
    count: int = 0


def _move_cost(before: int, after: int, home: int) -> float:
    """How unlikely a change of slip is, in nats. `home` is the slip that has been usual."""
    if after == before:
        return 0.0 if after == home else 0.5
    if after > before:
        return 4.0 if before == home else 3.0
    return 0.5 if after == home else 3.5 if after == 0 else 5.0


class FrameTracker:
    """Corrects the flips of one trial. Each comes out once, in order."""

    def __init__(
        self, first: Flip, response: SensorResponse, counts: FrameCounts, from_dark: bool
    ) -> None:
        self.trial = first.trial
        self._frame_s = 1 / first.refresh_hz
        self._response, self._frame_counts = response, counts
        self._refreshes = _Refreshes()
        self._newest = first
        self._ahead = max(2, int(HOLD_S / self._frame_s) - 1)
        self._measured = self._settled = self._released = 0
        self._level = math.nan
        self._from_dark = from_dark
        self._paths: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, ())}
        self._home = self._slip = self._steady = 0
        self._shown: Flip | None = None
        self._skipped = 0
        self.add(first)

    @property
    def lag_s(self) -> float:
        """From a flip to its light, with the usual slip."""
        return self._response.lag_s + self._home * self._frame_s

    @property
    def waiting_since_s(self) -> float | None:
        """The time of the oldest refresh that still has to be settled."""
        return self._refreshes.time_s.get(self._settled)

    def add(self, flip: Flip) -> None:
        """Queue the trial's next flip."""
        slots, last = self._refreshes, self._newest
        periods = min(flip.missed + 1, round((flip.time_s - last.time_s) / self._frame_s))
        for held in range(1, min(periods, _MOST_FILLED)):
            slots.time_s[slots.count] = last.time_s + held * self._frame_s
            slots.level[slots.count] = patch_level(last.frame)
            slots.count += 1
        slots.time_s[slots.count], slots.flip[slots.count] = flip.time_s, flip
        slots.level[slots.count] = patch_level(flip.frame)
        slots.count += 1
        self._newest = flip

    def advance(self, light: Light, ended: bool, least_agreement: float) -> list[Flip]:
        """The flips that the light so far settles. It stops where the sensor ceases to agree."""
        flips: list[Flip] = []
        slots, response = self._refreshes, self._response
        while self._measured < slots.count and response.agreement >= least_agreement:
            time_s = slots.time_s[self._measured] + response.lag_s
            if light.end_s < time_s + _REACH * self._frame_s:
                break
            self._measure(light, time_s, ended)
            while self._measured - self._settled > self._ahead:
                flips += self._settle(light)
        while ended and self._settled < self._measured == slots.count:
            flips += self._settle(light)
        if ended and self._settled == slots.count:
            # A last frame that never showed was dropped, unless frames have been late for long.
            flips += self._never_shown(slots.count - self._home, self.lag_s + self._newest.time_s)
        return flips

    def give_up(self) -> list[Flip]:
        """The flips not yet released, as they were reported."""
        flips = self._refreshes.flip
        return [flips[at] for at in range(self._released, self._refreshes.count) if at in flips]

    def _measure(self, light: Light, time_s: float, ended: bool) -> None:
        at, frame_s = self._measured, self._frame_s
        if at == 0 and self._from_dark:
            self._level = float(light.means(np.array([time_s - frame_s]), frame_s / 2)[0])
        means = light.means(time_s + _WINDOWS * frame_s, _WINDOW * frame_s).tolist()
        level = sum(means[3:]) / 2
        seen = _Edge(time_s, level - self._level, sum(means[:3]) / 3 - self._level)
        self._refreshes.seen[at], self._level = seen, level
        self._measured += 1
        reading = {due: self._reading(due, ended) for due in range(at - 4, at + 3)}
        spread = 2 * self._response.noise * self._response.swing
        paths = {}
        for slip in _SLIPS:
            options = []
            for before, (cost, path) in self._paths.items():
                if slip <= before + 1:
                    misfit = seen.step - reading[at - slip] + reading[at - 1 - before]
                    # Heavy tails, so that one disturbed reading is not taken for a drop.
                    cost += 0.0 if math.isnan(misfit) else 2.5 * math.log1p((misfit / spread) ** 2)
                    options.append((cost + _move_cost(before, slip, self._home), path))
            if options:
                cost, path = min(options)
                paths[slip] = cost, (*path[-self._ahead :], slip)
        self._paths = paths

    def _reading(self, at: int, ended: bool) -> float:
        slots = self._refreshes
        level = slots.level.get(at, 0.0)
        if at >= slots.count and not ended:
            level = patch_level(self._newest.frame + 1 + at - slots.count)
        return self._response.readings[level]

    def _settle(self, light: Light) -> list[Flip]:
        at, slots = self._settled, self._refreshes
        slip = min(self._paths.values())[1][at - self._measured]
        showing = min(at - slip, slots.count - 1)
        edge_s = self._learn(at, showing, at - 1 - self._slip, light.sample_s)
        time_s = slots.seen[at].time_s if edge_s is None else edge_s
        # Only edges count, or a sensor that has just died would leave a false lag behind.
        self._steady = self._steady * (slip == self._slip) + (edge_s is not None)
        if self._steady == _HOME_AFTER and slip != self._home:
            self._frame_counts.doubled += max(0, slip - self._home)
            self._home = slip
        self._slip = slip
        self._settled += 1
        for table in (slots.time_s, slots.level, slots.flip, slots.seen):
            table.pop(at - _KEPT, None)
        # After a frame that the display knew it dropped, a late one shows in the empty refresh.
        while showing not in slots.flip and showing >= self._released:
            showing -= 1
        if showing < self._released:
            return []
        flips = self._never_shown(showing, time_s)
        flip = slots.flip[showing]
        self._shown = flip._replace(time_s=time_s, missed=flip.missed + self._skipped)
        self._released, self._skipped = showing + 1, 0
        return [*flips, self._shown]

    def _never_shown(self, before: int, latest_s: float) -> list[Flip]:
        """Flips whose frames did not reach the screen: each repeats the one that stayed there."""
        flips = []
        for at in range(self._released, min(before, self._refreshes.count)):
            if flip := self._refreshes.flip.get(at):
                stayed = self._shown or flip._replace(trial=0, frame=0)
                time_s = min(flip.time_s + self.lag_s, latest_s)
                flips.append(stayed._replace(time_s=time_s, missed=0))
                self._skipped += 1 + flip.missed
                self._frame_counts.dropped += 1
                self._frame_counts.unreported += 1
            self._released = at + 1
        return flips

    def _learn(self, at: int, showing: int, shown: int, sample_s: float) -> float | None:
        """Update the response from one refresh, and say when its edge came, if it had one."""
        response, levels, seen = self._response, self._refreshes.level, self._refreshes.seen[at]
        if math.isnan(seen.step):
            return None
        new, old = levels.get(showing, 0.0), levels.get(shown, 0.0)
        misfit = seen.step - response.readings[new] + response.readings[old]
        share = misfit / response.swing
        along = seen.step / response.swing * math.copysign(1, new - old)
        edge = abs(new - old) > 0.5 and abs(share) < 0.6 and along > 0.25
        if levels[at] != levels.get(at - 1, 0.0):
            response.agreement += 0.1 * (edge - response.agreement)
        if not edge:
            return None
        response.edges += 1
        rate = max(0.04, 2 / (response.edges + 8))
        response.readings[new] += rate * misfit
        response.readings[old] -= rate * misfit
        spread = min(share**2, 9 * response.noise**2)
        response.noise = max(0.02, math.sqrt((1 - rate) * response.noise**2 + rate * spread))
        # The later the edge, the more of the old level lies under the window across it.
        late_s = 0.6 * self._frame_s * min(0.5, max(-0.5, 0.5 - seen.midway / seen.step))
        response.lag_s += rate * (
            seen.time_s + late_s - self._refreshes.time_s[at] - response.lag_s
        )
        response.variance_s2 += max(0.01, 1 / response.edges) * (late_s**2 - response.variance_s2)
        # At a low sampling rate, the flip's own time says more about one edge than the sensor.
        blur_s2 = sample_s**2 / 12
        return seen.time_s + late_s * (1 - blur_s2 / max(response.variance_s2, blur_s2))
