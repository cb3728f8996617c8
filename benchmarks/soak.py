"""Long runs: is memory flat, is every sample kept, and does latency creep?

`python -m benchmarks.soak virtual` runs 8 hours on virtual time. `python -m benchmarks.soak live`
runs 20 minutes of real processes, with a simulated g.USBamp of 16 channels at 4800 Hz.
"""

import argparse
import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from photic.app.engine.config import load_config
from photic.app.engine.loop import Listener
from photic.app.engine.plan import Plan
from photic.app.engine.steps import hold, select
from photic.app.processes.launch import run_live
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.calibration import prepare_model
from photic.decoders.deciding.selection import selector_for
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene

PARTS = 4


class Meter(Listener):
    """Counts gaps, and times each decision from its last chunk's arrival in the loop."""

    def __init__(self, clock):
        self._clock = clock
        self.gaps, self.latencies_s, self._arrived_s = 0, [], 0.0

    def on_chunk(self, chunk):
        self.gaps += chunk.gap
        self._arrived_s, self.newest_s = self._clock(), chunk.times_s[-1]

    def on_event(self, event, details):
        if event.name == "decision":
            self.latencies_s.append(self._clock() - self._arrived_s)


def memory_mb(live):
    """Of each of the run's processes, in the order they were started."""
    own = psutil.Process()
    run = [own.parent(), *sorted(own.parent().children(), key=lambda p: p.pid)] if live else [own]
    sizes = [process.memory_info().rss / 2**20 for process in run]
    return [round(size) for size in sizes if size > 30]  # Not multiprocessing's own helper.


def soak(settings, duration_s, live, loop):
    # Virtual time has no wall clock to keep, so there the decision's CPU time counts.
    meter = Meter(time.perf_counter if live else time.thread_time)
    rng, rows = np.random.default_rng(0), []
    loop.listeners.append(meter)
    selector = selector_for((yield from prepare_model(loop, settings, 0)), settings)
    for _ in range(PARTS):
        start_s, recorded_s, right, ages_s = loop.now_s, loop.recorded_s, [], []
        while loop.now_s - start_s < duration_s / PARTS:
            scene = Scene(cue=int(rng.integers(loop.stimuli[0].n_targets)))
            yield from hold(loop, scene, 1.0)
            decision = yield from select(loop, scene, selector)
            right.append(decision is not None and decision.target == scene.cue)
            ages_s.append(loop.now_s - meter.newest_s)
        latency_ms = 1000 * np.percentile(meter.latencies_s, [50, 99])
        rows.append(
            f"| {len(rows) + 1} | {len(right)} | {np.mean(right):.1%} | {meter.gaps} "
            f"| {(loop.recorded_s - recorded_s) / (loop.now_s - start_s):.4f} "
            f"| {1000 * np.median(ages_s):.0f} | {latency_ms[0]:.1f}, {latency_ms[1]:.1f} "
            f"| {', '.join(map(str, memory_mb(live)))} |"
        )
        loop.say(rows[-1])
        meter.latencies_s.clear()
    return {"rows": rows, "n_samples": loop.signal.n_samples}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=["virtual", "live"])
    parser.add_argument("--minutes", type=float)
    options = parser.parse_args()
    live = options.mode == "live"
    duration_s = 60 * (options.minutes or (20 if live else 480))
    with tempfile.TemporaryDirectory() as folder:
        flags = {
            "source": "simulated:gusbamp" if live else "simulated",
            "display": "simulated",
            "display.window": False,
            "recording.out": folder,
        }
        config = load_config(None, flags)
        task = partial(soak, config.decoding, duration_s, live)
        plan = Plan(config, (load_stimulus("gold-126"),), task)
        result = run_live(plan) if live else run_virtual(plan, print, turn_s=0.05)
        recording = read_recording(next(Path(folder).rglob("*.vhdr")))
    print(
        "| Quarter | Trials | Right | Gaps | EEG s per s | EEG age, ms "
        "| Decision, ms (median, 99%) | Memory, MB |"
    )
    print("|---" * 8 + "|", *result["rows"], sep="\n")
    montage = recording.montage
    print(
        f"{len(montage.rows('eeg'))} channels at {montage.sfreq:g} Hz, simulated. "
        f"{result['n_samples']} samples decoded, {recording.data.shape[1]} recorded."
    )


if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    main()
