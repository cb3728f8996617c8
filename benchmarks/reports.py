"""The CPU time and memory of `photic report` on 20 minutes of c-VEP. Linux only.

`long` is Photic's own recording of 400 simulated trials, with every frame. `short` is a fifth of
it. `cap` is a real person's, repeated to that length, resampled, mixed into 32 channels and given
noise. Run it twice, since a first run compiles.
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
from scipy.signal import resample_poly

from benchmarks.limits import MEASURED
from photic.hardware.files.bids.recorder import RunInfo, write_recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus

LENGTH_S = 1200


def simulated(folder, length_s):
    stimulus = load_stimulus("gold-126")
    targets = [trial % stimulus.n_targets for trial in range(length_s // 3)]
    recording = simulate_recording(stimulus, targets, 2.1, Traits(strength=2), pause_s=0.9)
    info = RunInfo("01", "benchmark", stimuli=(stimulus,), simulated=True)
    return [write_recording(folder / "study", info, recording)], recording.data.nbytes


def large_cap(folder, gold):
    real = mne.io.read_raw(gold / "sub-01_eeg.fif", preload=True)
    twice = mne.concatenate_raws([real.copy(), real]).crop(0, LENGTH_S)
    rng, data = np.random.default_rng(0), resample_poly(twice.get_data(), 25, 12, axis=1)
    data = rng.normal(0, 1 / 3, (32, len(data))) @ data
    data += 0.3 * data.std() * rng.standard_normal(data.shape, dtype=np.float32)
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    raw, marks = mne.io.RawArray(data, mne.create_info(names, 500, "eeg")), twice.annotations
    raw.set_annotations(mne.Annotations(marks.onset, marks.duration, marks.description))
    raw.save(path := folder / "cap_eeg.fif")
    return [path, "--stimulus", gold / "stimulus.toml"], data.nbytes


def cost(*command):
    """CPU seconds, and the peak memory in MB."""
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, sys.executable, *map(str, command)], capture_output=True
    )
    code, cpu_s, peak_mb = map(float, done.stdout.split())
    assert code == 0, done.stderr.decode()
    return cpu_s, peak_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("cases", nargs="*", default=["short", "long", "cap"])
    options = parser.parse_args()
    mne.set_log_level("error")
    cases = {
        "short": partial(simulated, length_s=240),
        "long": partial(simulated, length_s=LENGTH_S),
        "cap": partial(large_cap, gold=options.recordings / "cvep-gold"),
    }
    for name in options.cases:
        with tempfile.TemporaryDirectory() as folder:
            arguments, n_bytes = cases[name](Path(folder))
            cpu_s, peak_mb = cost("-m", "photic.app", "report", *arguments, "--out", folder)
        size_mb = n_bytes / 2**20
        print(
            f"{name}, {size_mb:.0f} MB: {cpu_s:.0f} s of CPU, {peak_mb:.0f} MB at most", flush=True
        )


if __name__ == "__main__":
    main()
