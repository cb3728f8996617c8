"""Reading against pandas and MNE, its growth with length, and what recording costs the loop."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from photic.hardware.files.bids.recorder import BidsRecorder, RunInfo, write_recording
from photic.hardware.files.reading import read_recording
from photic.hardware.files.recording import Event, Recording
from photic.hardware.sources.base import Montage
from photic.stimuli.shown import Flip

INFO = RunInfo("01", "benchmark", simulated=True)


def montage(sfreq: float, n_channels: int) -> Montage:
    return Montage(sfreq, tuple(f"E{k}" for k in range(n_channels)), ("eeg",) * n_channels)


def cpu_s(work: Callable[[], object]) -> float:
    times_s = []
    for _ in range(3):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def reading(folder: Path) -> None:
    print("8 channels at 250 Hz   CPU s   x peer   peak memory / samples")
    for minutes in (3, 30):
        data = np.random.default_rng(0).normal(0, 20, (8, minutes * 15_000))
        table, csv = np.vstack([np.arange(data.shape[1]) / 250, data]).T, folder / f"{minutes}.csv"
        header = ",".join(["time", *montage(250, 8).channels])
        np.savetxt(csv, table, "%.3f", ",", header=header, comments="")
        bids = write_recording(folder, INFO, Recording(montage(250, 8), data))
        peers = {
            "CSV": (csv, partial(pd.read_csv, csv)),
            "BIDS": (bids, partial(mne.io.read_raw, bids, preload=True, verbose="error")),
        }
        for name, (path, peer) in peers.items():
            ours = partial(read_recording, path)
            took_s, share = cpu_s(ours), peak_bytes(ours) / data.nbytes
            print(
                f"{name:5} {minutes:3} min {took_s:17.3f} {took_s / cpu_s(peer):8.1f} {share:8.1f}"
            )


def recording(folder: Path) -> None:
    """Ten real seconds of 16 channels at 4800 Hz and 240 frames a second, in turns of 1/120 s."""
    chunk, turns_s = np.random.default_rng(0).normal(0, 20, (16, 40)), []
    with BidsRecorder(folder, INFO, montage(4800, 16)) as recorder:
        for turn in range(1200):
            start_s = time.perf_counter()
            recorder.add_samples(chunk)
            recorder.add_flips([Flip((2 * turn + k) / 240, 1, 2 * turn + k) for k in range(2)])
            if turn % 60 == 0:
                recorder.add_event(Event(turn / 120, 0.5, "decision"), {"target": 1})
            turns_s.append(time.perf_counter() - start_s)
            time.sleep(1 / 120)
    median, p99, longest = 1000 * np.percentile(turns_s, [50, 99, 100])
    print(f"Recording, wall ms a turn: median {median:.3f}, 99% {p99:.3f}, longest {longest:.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        reading(Path(scratch))
        recording(Path(scratch))
