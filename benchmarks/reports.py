"""The CPU time and memory of `photic report` on 20 minutes of c-VEP. Linux only.

The EEG is one real person's, repeated to that length. For a larger cap it is resampled, mixed into
more channels, and given noise.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np

from benchmarks.limits import MEASURED

LENGTH_S = 1200


def saved(real, path, n_channels, sfreq, length_s):
    """Returns the samples' size in MB."""
    raw = mne.concatenate_raws([real.copy(), real.copy()]).crop(0, length_s, include_tmax=False)
    if n_channels > len(real.ch_names):
        rng, data = np.random.default_rng(0), raw.resample(sfreq).get_data()
        data = rng.normal(0, 1 / 3, (n_channels, len(data))) @ data
        data += 0.3 * data.std() * rng.standard_normal(data.shape, dtype=np.float32)
        names = mne.channels.make_standard_montage(f"biosemi{n_channels}").ch_names
        events = raw.annotations[
            [name.startswith("target") for name in raw.annotations.description]
        ]
        raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"))
        raw.set_annotations(mne.Annotations(events.onset, events.duration, events.description))
    raw.save(path, overwrite=True)
    return 8 * len(raw.ch_names) * raw.n_times / 2**20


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
    real = mne.io.read_raw(gold / "sub-01_eeg.fif", preload=True)
    _, idle_mb = cost("-c", "import photic.app.report.build")
    print(f"The libraries take {idle_mb:.0f} MB.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long_eeg.fif")
        options = "--stimulus", gold / "stimulus.toml", "--out", folder, "--overwrite"
        for n_channels, sfreq in ((8, 240), (32, 500)):
            size_mb = saved(real, path, n_channels, sfreq, LENGTH_S)
            cpu_s, peak_mb = cost("-m", "photic.app", "report", path, *options)
            print(
                f"{n_channels} channels at {sfreq} Hz, {size_mb:.0f} MB: {cpu_s:.0f} s of CPU, "
                f"{peak_mb:.0f} MB at most, or {(peak_mb - idle_mb) / size_mb:.1f} times the "
                "recording beside the libraries.",
                flush=True,
            )


if __name__ == "__main__":
    main()
