"""Onset error and dropped frames on a simulated rig, onsets on real sensors, and c-VEP under drops.

python -m benchmarks.timing [rig] [real] [cvep] [--recordings DIR] [--minutes 30]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.people import people
from tests.hardware.timing.photodiode import Optics
from tests.hardware.timing.rig import Rig, rms
from tests.hardware.timing.sessions import (
    DROPS,
    cvep_under_drops,
    real_onsets,
)

_RIGS = {
    "lag 5 ms": Rig(lag_s=0.005, seed=1),
    "lag 22 ms, inverted sensor": Rig(lag_s=0.022, optics=Optics(swing=-1000), seed=2),
    "lag 40 ms": Rig(lag_s=0.04, seed=3),
    "noise 12%": Rig(optics=Optics(noise=0.12), seed=4),
    "on/off sensor": Rig(optics=Optics(swing=1, dark=0, digital=True), seed=5),
    "144 Hz screen": Rig(refresh_hz=144, seed=6),
    "sampled at 250 Hz, noise 2%": Rig(sfreq=250, optics=Optics(noise=0.02), seed=7),
    "no sensor, lag stored": Rig(has_sensor=False, stored_lag_s=0.022, seed=8),
}


def simulated_rigs(minutes: float) -> None:
    print(f"Simulated: {minutes:g} min for each lag, and a sixth of that for the other rigs")
    print("100 ppm of drift, 30 ms bursts, and 5% of frames dropped behind perfect flips")
    print(f"{'rig':30}{'onset RMS':>11}{'frame RMS':>11}{'drops found':>26}{'false':>7}")
    for name, rig in _RIGS.items():
        rig = replace(rig, hidden_drops=DROPS).run(minutes * (60 if name[:3] == "lag" else 10))
        onsets_s, (dropped, found, false) = rig.errors_s(onsets_only=True), rig.drops()
        lost = f"  ({np.isnan(onsets_s).sum()} onsets lost)" if np.isnan(onsets_s).any() else ""
        print(
            f"{name:30}{1e3 * rms(onsets_s[np.isfinite(onsets_s)]):8.2f} ms"
            f"{1e3 * rms(rig.errors_s()):8.2f} ms"
            f"{f'{found} of {dropped} ({found / dropped:.2%})':>26}{false:7}{lost}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["rig", "real", "cvep"])
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--runs", type=int, default=6)
    arguments = parser.parse_args()
    if "rig" in arguments.parts:
        simulated_rigs(arguments.minutes)
    if "real" in arguments.parts:
        print("Real photodiode channels")
        for name, annotated, found in real_onsets(arguments.recordings):
            off = np.abs(found[:, None] - annotated)
            print(
                f"{name}: {(off.min(axis=0) <= 1).sum()} of {len(annotated)} within one sample, "
                f"{(off.min(axis=1) > 1).sum()} extra"
            )
    if "cvep" in arguments.parts:
        windows_s = (0.5, 1.05, 2.1)
        print(f"Simulated c-VEP, {arguments.runs} runs x 200 trials, at {windows_s} s")
        scores = cvep_under_drops(arguments.runs, 48, 200, windows_s, people(arguments.recordings))
        for name, score in scores.items():
            change = score - scores["no drops, by flips"]
            errors = change.std(axis=0, ddof=1) / np.sqrt(len(change))
            cells = zip(score.mean(axis=0), change.mean(axis=0), errors, strict=True)
            print(f"{name:27}" + "".join(f"{a:8.1f}% ({d:+5.1f} +-{e:.1f})" for a, d, e in cells))


if __name__ == "__main__":
    main()
