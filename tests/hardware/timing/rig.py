"""A whole timing chain on virtual time: display, panel, sensor, amplifier link, clock and sync."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from photic.app.engine.alignment import Aligner
from photic.hardware.simulation.display import SimulatedDisplay
from photic.hardware.simulation.transport import Delivery, Transport
from photic.hardware.sources.base import Chunk, Montage
from photic.hardware.timing.clock import SampleClock
from photic.hardware.timing.sync import FrameSync
from photic.stimuli.scene import Scene
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Ssvep
from tests.hardware.timing.photodiode import Optics, Panel, Photodiode

_TURN_S = 0.03


@dataclass
class Rig:
    """The chain's settings. `run` fills `truth` and `found`, both in recording time."""

    sfreq: float = 1200.0
    refresh_hz: float = 60.0
    lag_s: float = 0.02
    drift_ppm: float = 100.0
    flip_jitter_s: float = 0.0005
    hidden_drops: float = 0.0
    reported_drops: float = 0.0
    doubles: float = 0.0
    optics: Optics = field(default_factory=Optics)
    delivery: Delivery = field(default_factory=lambda: Delivery(bunched=True))
    trial_s: float = 2.0
    pause_s: float = 1.0
    has_sensor: bool = True
    stored_lag_s: float = 0.0
    seed: int = 0

    def run(self, duration_s: float, meddle: Callable[["Rig", float], None] | None = None) -> "Rig":
        """Run trials. `meddle(rig, now_s)` may change the panel or the sensor on each turn."""
        stimulus = Ssvep(frequencies=(10.0,))
        display = SimulatedDisplay([stimulus], self.refresh_hz, self.reported_drops, self.seed + 1)
        self.panel = Panel(self.lag_s, self.hidden_drops, self.doubles, self.seed)
        self.sensor = Photodiode(self.optics, self.sfreq, self.seed)
        self.warnings: list[str] = []
        self.sync = FrameSync(self.stored_lag_s, self.has_sensor, self.warnings.append)
        self.clock = SampleClock(self.sfreq)
        transport = Transport(self.sfreq, self.delivery, self.seed)
        aligner = Aligner(Montage(self.sfreq, ("photodiode",), ("photodiode",)), self.sync)
        rng = np.random.default_rng(self.seed)
        true_hz = self.sfreq * (1 + 1e-6 * self.drift_ppm)
        self.reported: list[Flip] = []
        self.truth: list[Flip] = []
        self.found: list[Flip] = []
        self.held_s: list[float] = []
        bursts: deque = deque()
        sampled = received = 0
        for now_s in np.arange(0, duration_s + 0.5, _TURN_S).tolist():
            if meddle:
                meddle(self, now_s)
            trial, into_s = divmod(now_s, self.trial_s + self.pause_s)
            if (
                into_s >= self.pause_s
                and now_s - into_s + self.pause_s + self.trial_s <= duration_s
            ):
                display.show(Scene(trial=int(trial) + 1, duration_s=self.trial_s), now_s)
            flips = display.poll(now_s)
            light = self.panel.light(flips)
            self.sensor.see(light)
            self.truth += [f._replace(time_s=f.time_s * true_hz / self.sfreq) for f in light]
            late_s = np.abs(rng.normal(0, self.flip_jitter_s, len(flips)))
            flips = [f._replace(time_s=f.time_s + s) for f, s in zip(flips, late_s, strict=True)]
            self.reported += flips
            aligner.add_flips(flips)
            times_s = np.arange(sampled, int(now_s * true_hz) + 1) / true_hz
            sampled += len(times_s)
            bursts.extend(transport.send(Chunk(self.sensor.sample(times_s)[None], times_s)))
            before_s = received / self.sfreq
            while bursts and bursts[0].arrival_s <= now_s:
                burst = bursts.popleft()
                for chunk in self.clock.push(burst.data, burst.stamps_s, now_s):
                    aligner.add_chunk(chunk)
                    received += len(chunk.times_s)
            taken = aligner.take()
            # A flip released on this turn was still held with all of the last turn's signal.
            self.held_s += [before_s - flip.time_s for flip in taken]
            self.found += taken
        return self

    def errors_s(self, onsets_only: bool = False) -> np.ndarray:
        """Found minus true time, for each frame that was shown and found. NaN for a lost onset."""
        true, found = _first_light(self.truth), _first_light(self.found)
        if not onsets_only:
            return np.array([found[key] - true[key] for key in true if key in found])
        onsets = {trial: (trial, frame) for trial, frame in reversed(true)}
        return np.array([found.get(key, np.nan) - true[key] for key in onsets.values()])

    def drops(self) -> tuple[int, int, int]:
        """Frames dropped behind perfect flips: how many, how many were found, and false finds."""
        reported = set(_first_light(self.reported))
        dropped = reported - set(_first_light(self.truth))
        claimed = reported - set(_first_light(self.found))
        return len(dropped), len(dropped & claimed), len(claimed - dropped)


def _first_light(flips: list[Flip]) -> dict[tuple[int, int], float]:
    times: dict[tuple[int, int], float] = {}
    for flip in flips:
        if flip.trial:
            times.setdefault((flip.trial, flip.frame), flip.time_s)
    return times


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
