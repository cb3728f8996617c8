"""A recording played into an armed chair, on virtual time."""

from contextlib import closing

import numpy as np

from photic.app.analysis.self_paced import Selection
from photic.app.engine.config import load_config
from photic.app.engine.loop import Listener
from photic.app.engine.opening import open_loop
from photic.app.engine.orders import scripted
from photic.app.engine.plan import open_light
from photic.app.tasks.registry import plan_task
from photic.hardware.sources.base import Chunk

_TURN_S = 0.0625


class Playback:
    """A recording as a `Source` on virtual time."""

    def __init__(self, recording):
        self._recording, self.montage, self._next = recording, recording.montage, 0

    def read(self, now_s):
        start = self._next
        self._next = stop = min(int(now_s * self.montage.sfreq), self._recording.data.shape[1])
        times_s = np.arange(start, stop) / self.montage.sfreq
        gap = any(start <= sample < stop for sample in self._recording.gaps)
        return [Chunk(self._recording.data[:, start:stop], times_s, gap)] if stop > start else []


class Log(Listener):
    """The commands that the gate took, and whether the chair was armed on each turn."""

    def __init__(self):
        self.commands, self.armed = [], []

    def on_event(self, event, details):
        if event.name == "command":
            self.commands.append(Selection(event.onset_s, details["target"]))

    def on_turn(self, loop):
        self.armed.append(loop.scene.trial > 0)


def replay_into_chair(recording, stimulus_file, until_s=None):
    """Play a recording into a chair that the operator arms again whenever it disarms."""
    flags = {"task": "drive", "stimulus": str(stimulus_file), "drive.idle_s": 0}
    flags["decoding.calibration_s"] = 0
    plan, log = plan_task(load_config(None, flags)), Log()
    until_s = until_s or recording.data.shape[1] / recording.montage.sfreq
    with (
        closing(open_light(plan)) as display,
        open_loop(plan, Playback(recording), display, lambda _: None) as loop,
    ):
        loop.listeners.append(log)
        loop.begin(plan.task, 0.0)
        for now_s in np.arange(0, until_s, _TURN_S):
            loop.step(float(now_s), scripted(["arm"], now_s))
        loop.step(until_s, scripted(["quit"], until_s))
    return log, loop.result
