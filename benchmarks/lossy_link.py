"""What a radio's lost packets cost: finding them, decoding through them and driving through them.

The link is a real Ganglion's: the packet numbers and arrival times of one-minute runs at 200 Hz.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.people import people
from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.hardware.files.reading import read_recording
from photic.hardware.files.recording import Recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.stimuli.loading import load_stimulus
from tests.hardware.sources.radio import (
    SFREQ,
    armed_drive,
    joined,
    losses_found,
    real_runs,
    sent_over,
)


def cut_out(recording: Recording, length_s: float, seed: int) -> Recording:
    """The recording with 13 losses a minute, at random places."""
    rng, sfreq, data = np.random.default_rng(seed), recording.montage.sfreq, recording.data.copy()
    for start in rng.integers(data.shape[1], size=round(13 * data.shape[1] / sfreq / 60)):
        data[:, start : start + round(length_s * sfreq)] = np.nan
    return replace(recording, data=data)


def _compare(title: str, stimulus, window_s: float, versions: dict[str, list[Recording]]) -> None:
    print(title)
    for name, recordings in versions.items():
        found = [evaluate_recording(one, stimulus, Method(window_s)) for one in recordings]
        each = " / ".join(f"{one.accuracy:.0%}" for one in found)
        mean, n = np.mean([one.accuracy for one in found]), sum(len(one.targets) for one in found)
        print(f"  {name:28}{mean:7.1%} of {n} trials ({each})", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path, help="holds ganglion-link and cvep-gold")
    parts = ["found", "simulated", "real", "drive"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--drive-minutes", type=int, default=23)
    options = parser.parse_args()
    runs = real_runs(options.recordings)
    if "found" in options.only:
        n, found, false = np.sum([losses_found(run) for run in runs], axis=0)
        print(f"Real link, {len(runs)} runs: {found} of {n} losses bridged, {false} false marks")
    if "simulated" in options.only:
        stimulus = load_stimulus("gold-126")
        targets = np.random.default_rng(0).permutation(100) % stimulus.n_targets
        made = [
            simulate_recording(stimulus, targets.tolist(), 2.1, person=person, n_calibration=50)
            for person in people(options.recordings, SFREQ)
        ]
        pairs = [(person, joined(runs[5 * k :])) for k, person in enumerate(made)]
        versions = {
            "no link": made,
            "over the link": [sent_over(*pair) for pair in pairs],
            "over it, with no counter": [sent_over(*pair, counted=False) for pair in pairs],
        }
        _compare("Simulated gold-126 over the real link, at 2.1 s", stimulus, 2.1, versions)
    if "real" in options.only:
        folder = options.recordings / "cvep-gold"
        real = [read_recording(path) for path in sorted(folder.glob("*.fif"))]
        versions = {"whole": real}
        for length_s in (0.017, 0.1):
            lossy = [cut_out(one, length_s, k) for k, one in enumerate(real)]
            versions[f"13 losses of {1e3 * length_s:.0f} ms a minute"] = lossy
        _compare(
            "Real cvep-gold at 1.05 s", load_stimulus(folder / "stimulus.toml"), 1.05, versions
        )
    if "drive" in options.only:
        driven = runs[: options.drive_minutes]
        faults = [fault for run in driven if (fault := armed_drive(run, 59.0))]
        n = sum(
            np.count_nonzero(np.diff(run.numbers[run.numbers < 59 * SFREQ]) > 1) for run in driven
        )
        print(
            f"Simulated chair, {len(driven)} runs with {n} losses: {len(faults)} disarmed", *faults
        )


if __name__ == "__main__":
    main()
