"""The decoder process's CPU share and latency, on a simulated g.USBamp at 16 x 4800 Hz.

python -m benchmarks.live [--selections 200] [--stimulus gold-126]

Real processes, real LSL, recording to disk, dynamic stopping, and a pseudo-terminal for the port.
"""

import argparse
import os
import tempfile
import time
from bisect import bisect_left
from functools import partial

import numpy as np

from photic.app.engine.config import RunConfig
from photic.app.engine.plan import Plan
from photic.app.engine.steps import hold, select
from photic.app.processes.launch import run_live
from photic.app.tasks.calibration import prepare_model
from photic.decoders.deciding.selection import selector_for
from photic.hardware.lsl import now_s
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene


def _clocks() -> np.ndarray:
    """The wall clock, and this thread's CPU time, which other programs' load does not stretch."""
    return np.array([now_s(), time.thread_time()])


class _Probe:
    """Stands around the source and after the last output, and notes the time."""

    def __init__(self, loop) -> None:
        self._source, self.montage = loop.source, loop.montage
        self._looked_s = _clocks()
        self.totals, self.arrivals_s = [loop.signal.n_samples], [self._looked_s]
        self.written_s = _clocks()
        loop.source, loop.outputs = self, [*loop.outputs, self]

    def read(self, time_s: float) -> list:
        # A chunk may have come at any time since the last look, so that is taken as its arrival.
        before_s, self._looked_s = self._looked_s, _clocks()
        if chunks := self._source.read(time_s):
            self.totals.append(self.totals[-1] + sum(len(chunk.times_s) for chunk in chunks))
            self.arrivals_s.append(before_s)
        return chunks

    def select(self, target: int, time_s: float) -> None:
        self.written_s = _clocks()

    def poll(self, time_s: float) -> None:
        pass


def _task(config: RunConfig, selections: int, loop):
    model = yield from prepare_model(loop, config.decoding, config.seed)
    selector = selector_for(model, config.decoding)
    yield from hold(loop, Scene(), 3.0)
    probe, latencies_s, right = _Probe(loop), [], 0
    start_s, start_cpu_s = now_s(), time.process_time()
    for target in np.random.default_rng(0).integers(model.stimulus.n_targets, size=selections):
        scene = Scene(cue=int(target))
        yield from hold(loop, scene, config.decoding.gaze_shift_s)
        decision = yield from select(loop, scene, selector)
        if decision and decision.target is not None:
            onset = round(loop.trials[max(loop.trials)].onset_s * loop.sfreq)
            needed = onset + loop.signal.samples_for(decision.time_s)
            latencies_s.append(
                probe.written_s - probe.arrivals_s[bisect_left(probe.totals, needed)]
            )
            right += decision.target == target
    return {
        "cpu": (time.process_time() - start_cpu_s) / (now_s() - start_s),
        "latencies_s": latencies_s,
        "right": int(right),
        "shape": (len(loop.channels), loop.sfreq, model.name),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--selections", type=int, default=200)
    parser.add_argument("--stimulus", default="gold-126")
    arguments = parser.parse_args()
    reader, port = os.openpty()
    with tempfile.TemporaryDirectory() as folder:
        table = {
            "source": "simulated:gusbamp",
            "display": {"kind": "simulated", "window": False},
            "decoding": {"gaze_shift_s": 0.4, "calibration_s": 35},
            "outputs": [f"lines:{os.ttyname(port)}"],
            "recording": {"out": folder},
        }
        config = RunConfig.model_validate(table)
        task = partial(_task, config, arguments.selections)
        result = run_live(Plan(config, (load_stimulus(arguments.stimulus),), task))
    os.set_blocking(reader, False)
    lines = os.read(reader, 4096).count(b"SELECT")
    milliseconds = 1e3 * np.array(result["latencies_s"])
    print("Simulated: {} channels at {:g} Hz, decoder {}".format(*result["shape"]))
    print(f"{len(milliseconds)} decisions, {result['right']} right, {lines} lines on the port")
    print(f"Decoder process: {result['cpu']:.1%} of one core")
    for name, column in zip(
        ("Arrival to serial write", "Of that, CPU time"), milliseconds.T, strict=True
    ):
        median, p99, most = np.quantile(column, [0.5, 0.99, 1])
        print(f"{name}: median {median:.1f} ms, 99% {p99:.1f} ms, most {most:.1f} ms")
    print(f"Load average: {os.getloadavg()[1]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
