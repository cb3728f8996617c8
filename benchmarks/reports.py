"""The CPU time and memory of `photic report` on 20 minutes of c-VEP. Linux only.

One recording is Photic's own: 400 simulated trials of 40 targets, with every frame. The other is a
real person's, repeated to that length, resampled, mixed into 32 channels and given noise.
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


def simulated(folder):
    stimulus = load_stimulus("gold-126")
    targets = [trial % stimulus.n_targets for trial in range(LENGTH_S // 3)]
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
    gold = parser.parse_args().recordings / "cvep-gold"
    mne.set_log_level("error")
    _, idle_mb = cost("-c", "import photic.app.report.build")
    print(f"The libraries take {idle_mb:.0f} MB.", flush=True)
    cases = {"8 channels, 250 Hz": simulated, "32 channels, 500 Hz": partial(large_cap, gold=gold)}
    for name, make in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            arguments, n_bytes = make(Path(folder))
            cpu_s, peak_mb = cost("-m", "photic.app", "report", *arguments, "--out", folder)
        size_mb = n_bytes / 2**20
        print(
            f"{name}, {size_mb:.0f} MB: {cpu_s:.0f} s of CPU, {peak_mb:.0f} MB at most", flush=True
        )


if __name__ == "__main__":
    main()
