"""From the flips that a display reports to the light that reached the participant."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from photic.core.arrays import Floats
from photic.hardware.sources.base import Warn, log_warning
from photic.hardware.timing.frames import HOLD_S, FrameCounts, FrameTracker, SensorResponse
from photic.hardware.timing.light import Light
from photic.stimuli.patch import patch_level
from photic.stimuli.shown import Flip

MOST_LAG_S = 0.2
LEAST_LAG_S = -0.02
"""Below zero, because a flip's own stamp can be late."""
DARK_S = 0.3
_STALL_S = 0.7
_KEPT_S = 3.0
_LEAST_AGREEMENT = 0.35
_LEAST_SAMPLES_PER_FRAME = 2.5
_SCAN_FRAMES = 36
_LEAST_CORRELATION = 0.75
_SURE_CORRELATION = 0.98
_TICK_S = 1e-6


@dataclass(frozen=True)
class SyncStatus:
    """What is known of the display's timing."""

    sensor_in_use: bool
    lag_s: float
    jitter_s: float | None
    """The spread of the lag from frame to frame, if the sensor has measured it."""
    frames: int
    dropped: int
    unreported: int
    """Of the dropped frames, those whose flips looked perfect."""
    doubled: int
    problem: str = ""
    """Why a sensor is not in use."""
    greys: tuple[float, ...] = ()
    """What the sensor reads at each of `PATCH_LEVELS`, from 0 at black to 1 at white."""

    def __str__(self) -> str:
        lag = f"{1e3 * self.lag_s:.1f} ms"
        if self.sensor_in_use:
            timing = f"Photodiode: lag {lag}, jitter {1e3 * (self.jitter_s or 0):.1f} ms"
        else:
            timing = f"{self.problem}, so timing is from flips plus a lag of {lag}"
        doubled = f", {self.doubled} doubled" if self.doubled else ""
        return f"{timing}; {self.dropped} of {self.frames + self.dropped} frames dropped{doubled}."


class FrameSync:
    """Corrects flips by a light sensor on the patch, or by a stored lag where there is none.

    A flip whose frame never reached the screen comes out repeating the frame that stayed there,
    and the next one shown counts it in `missed`.
    """

    def __init__(
        self,
        stored_lag_s: float = 0.0,
        has_sensor: bool = False,
        warn: Warn = log_warning,
    ) -> None:
        self._lag_s, self._has_sensor, self._warn = stored_lag_s, has_sensor, warn
        self._problem = "" if has_sensor else "There is no photodiode"
        self._light = Light()
        self._queue: deque[Flip] = deque()
        self._passed: deque[Flip] = deque(maxlen=8 * _SCAN_FRAMES)
        self._unscanned = 0
        self._response: SensorResponse | None = None
        self._tracker: FrameTracker | None = None
        self._frame_counts = FrameCounts()
        self._newest_s = self._released_s = self._flicker_s = -math.inf
        self._trial = 0
        self._onset_lag_s = self._scanned_lag_s = math.nan
        self._dark_noise = 0.0

    @property
    def status(self) -> SyncStatus:
        response, counts = self._response, self._frame_counts
        return SyncStatus(
            sensor_in_use=response is not None,
            lag_s=float(self._tracker.lag_s if self._tracker else self._lag_s),
            jitter_s=math.sqrt(response.variance_s2) if response else None,
            frames=counts.shown - counts.unreported,
            dropped=counts.dropped,
            unreported=counts.unreported,
            doubled=counts.doubled,
            problem="" if response else self._problem or "The photodiode has seen no trial yet",
            greys=response.greys if response else (),
        )

    def add_flips(self, flips: Iterable[Flip]) -> None:
        """Take the display's next flips."""
        for flip in flips:
            self._queue.append(flip)
            self._newest_s = flip.time_s
            if flip.trial:
                self._frame_counts.shown += 1
                self._frame_counts.dropped += flip.missed

    def add_light(self, times_s: Floats, values: Floats) -> None:
        """Take the sensor's next samples, in any unit and either polarity."""
        if self._has_sensor:
            self._light.add(np.asarray(times_s), np.asarray(values))

    def take(self) -> list[Flip]:
        """The flips that are settled: each once, in order, timed by when its light began."""
        flips: list[Flip] = []
        while self._step(flips):
            pass
        if self._has_sensor:
            self._light.forget(min(self._light.end_s, self._oldest_s()) - _KEPT_S)
        for at, flip in enumerate(flips):
            self._released_s = max(flip.time_s, self._released_s + _TICK_S)
            if self._released_s > flip.time_s:
                flips[at] = flip._replace(time_s=self._released_s)
        return flips

    def _oldest_s(self) -> float:
        """The time of the oldest flip that is held back."""
        if self._tracker and (since_s := self._tracker.waiting_since_s) is not None:
            return since_s
        return self._queue[0].time_s if self._queue else math.inf

    def _step(self, out: list[Flip]) -> bool:
        """Settle something if that is possible yet."""
        if self._tracker:
            return self._track(self._tracker, out) or self._stalled(out)
        if not self._queue:
            return False
        flip = self._queue[0]
        if flip.trial and flip.refresh_hz and self._has_sensor:
            onset = flip.trial != self._trial
            if onset and not self._find_onset(flip):
                return self._stalled(out)
            if self._response:
                self._trial = flip.trial
                self._tracker = FrameTracker(flip, self._response, self._frame_counts, onset)
                self._queue.popleft()
                return True
        self._pass(self._queue.popleft(), out)
        if self._has_sensor and not self._response:
            self._passed.append(flip)
            self._unscanned += bool(flip.trial and flip.refresh_hz)
            if self._unscanned >= _SCAN_FRAMES // 2:
                self._unscanned = 0
                self._scan(1 / flip.refresh_hz)
        return True

    def _pass(self, flip: Flip, out: list[Flip]) -> None:
        out.append(flip._replace(time_s=flip.time_s + self._lag_s))
        self._trial = flip.trial
        if flip.trial:
            self._flicker_s = flip.time_s

    def _track(self, tracker: FrameTracker, out: list[Flip]) -> bool:
        assert self._response
        while self._queue and self._queue[0].trial == tracker.trial:
            self._flicker_s = self._queue[0].time_s
            tracker.add(self._queue.popleft())
        ended = bool(self._queue)
        out += tracker.advance(self._light, ended, _LEAST_AGREEMENT)
        if self._response.agreement < _LEAST_AGREEMENT:
            self._lose("The photodiode does not follow the patch")
            return True
        if not ended or tracker.waiting_since_s is not None:
            return False
        self._lag_s = self._response.lag_s = tracker.lag_s
        self._tracker = None
        for flip in tracker.give_up():
            self._pass(flip, out)
        return True

    def _stalled(self, out: list[Flip]) -> bool:
        """Stop waiting if flips go on and the sensor's samples do not."""
        if self._newest_s - max(self._light.end_s, self._oldest_s()) < _STALL_S:
            return False
        self._lose("The photodiode sends no samples")
        self._pass(self._queue.popleft(), out)
        return True

    def _lose(self, problem: str) -> None:
        if self._tracker:
            self._queue.extendleft(reversed(self._tracker.give_up()))
            self._lag_s = self._tracker.lag_s
        self._tracker = self._response = None
        self._passed.clear()
        self._scanned_lag_s = math.nan
        if not self._problem:
            self._warn(
                f"{problem}. Going on with flip times plus a lag of {1e3 * self._lag_s:.1f} ms. "
                "Check that it is plugged in and faces the light."
            )
        self._problem = problem

    def _find_onset(self, first: Flip) -> bool:
        """Measure the lag where a trial leaves the dark. False while more light is needed."""
        light, response, frame_s = self._light, self._response, 1 / first.refresh_hz
        start_s = first.time_s + LEAST_LAG_S
        if not self._problem and light.end_s < first.time_s:
            return False
        tail_s = self._lag_s + 3 * frame_s if response else MOST_LAG_S
        dark = light.dark(max(start_s - DARK_S, self._flicker_s + tail_s), start_s, frame_s)
        if dark:
            self._dark_noise = dark[1]
        if self._problem:
            return True
        if light.sample_s * _LEAST_SAMPLES_PER_FRAME > frame_s:
            self._lose(f"The photodiode is sampled too slowly for {first.refresh_hz:.0f} Hz frames")
            return True
        if dark is None:
            return True
        lit = next((f for f in self._queue if not f.trial or patch_level(f.frame) > 0.5), None)
        if lit is None or not lit.trial:
            return lit is not None
        end_s = lit.time_s + (self._lag_s + HOLD_S if response else MOST_LAG_S + 2 * frame_s)
        least = 0.4 * abs(response.swing) if response else dark[1]
        found = light.first_frame(start_s, end_s, frame_s, dark[0], least)
        if found is None:
            if light.end_s >= end_s and not response:
                self._lose("The photodiode saw no light at the start of a trial")
            return light.end_s >= end_s
        lag_s = found[0] - float(lit.time_s)
        if not response:
            if light.end_s < found[0] + 2.7 * frame_s:
                return False
            starts_s = found[0] + (np.arange(3) + 0.3) * frame_s
            seen = (light.means(starts_s, 0.4 * frame_s) - dark[0]) / found[1]
            # No frame is brighter than frame 0. If a later one was, frame 0 never showed.
            skipped = 2 * bool(lit.frame == 0 and seen[1] < 0.5 and seen[2] > 1.07 * seen[0])
            lag_s -= skipped * frame_s
            self._trust(SensorResponse.linear(lag_s, found[1] / patch_level(lit.frame + skipped)))
        else:
            # Whole frames later may be a dropped first frame, unless the last trial was so too.
            repeated = abs(lag_s - self._onset_lag_s) < frame_s / 4
            frames = 0 if repeated else max(0, round((lag_s - response.lag_s) / frame_s))
            change_s = lag_s - frames * frame_s - response.lag_s
            response.lag_s += change_s if abs(change_s) > 0.15 * frame_s else 0.0
        self._onset_lag_s = lag_s
        return True

    def _scan(self, frame_s: float) -> None:
        """Look for the patch's pattern in the light behind the last flips, at every lag."""
        if self._light.sample_s * _LEAST_SAMPLES_PER_FRAME > frame_s:
            return
        until_s = self._light.end_s - MOST_LAG_S - frame_s
        flips = [f for f in self._passed if until_s - _KEPT_S < f.time_s < until_s][-_SCAN_FRAMES:]
        if sum(bool(flip.trial) for flip in flips) < 2 * _SCAN_FRAMES // 3:
            return
        levels = np.array([patch_level(f.frame) if f.trial else 0.0 for f in flips])
        levels -= levels.mean()
        lags_s = np.arange(LEAST_LAG_S, MOST_LAG_S, frame_s / 8)
        starts_s = lags_s[:, None] + np.array([flip.time_s for flip in flips])
        seen = self._light.means(starts_s, frame_s)
        seen = np.nan_to_num(seen - seen.mean(axis=1, keepdims=True))
        swings = seen @ levels / (levels @ levels + 1e-12)
        fits = np.abs(swings) * np.linalg.norm(levels) / (np.linalg.norm(seen, axis=1) + 1e-30)
        # The swing peaks where windows and frames coincide; the fit tells which frames they are.
        size = np.abs(swings)
        peaks = 1 + np.flatnonzero((size[1:-1] >= size[:-2]) & (size[1:-1] > size[2:]))
        if not len(peaks) or fits[peaks].max() < _LEAST_CORRELATION:
            return
        # To an on/off sensor all even frames look alike, so the nearest lag has to do.
        alike = peaks[fits[peaks] > fits[peaks].max() - 0.012]
        best = alike[np.abs(lags_s[alike] - self._lag_s).argmin()]
        # A sensor that came back midway through the frames can suggest a wrong lag, once.
        repeated = abs(lags_s[best] - self._scanned_lag_s) < frame_s / 4
        self._scanned_lag_s = float(lags_s[best])
        # Mains hum at half the frame rate alternates too, but it does so in the dark as well.
        if (repeated or fits[best] > _SURE_CORRELATION) and size[best] > self._dark_noise:
            self._trust(SensorResponse.linear(float(lags_s[best]), float(swings[best])))

    def _trust(self, response: SensorResponse) -> None:
        if self._problem:
            self._warn("The photodiode is in use again.")
        self._response, self._lag_s, self._problem = response, response.lag_s, ""
