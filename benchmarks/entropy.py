"""Entropy and EMD beside their peers, in one run, on real EEG. Times are CPU times."""

import argparse
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from photic.app.engine.live_entropy import LiveEntropy, warm_up
from photic.decoders.complexity import approximate_entropy, fuzzy_entropy, sample_entropy
from photic.decoders.complexity.binned import binned_sum
from photic.decoders.complexity.cleaning import clean
from photic.decoders.complexity.emd import emd
from photic.hardware.files.reading import read_recording
from photic.hardware.sources.base import Chunk, Montage

MINUTE, HOUR = 15_000, 900_000


def z(x):
    return (x - x.mean()) / x.std()


def timed(work, repeats=7, clock=time.process_time):
    """The least time of several runs, and the result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def extra_mb(work):
    """The most that the process grows while `work` runs."""
    process = psutil.Process()
    before = peak = process.memory_info().rss
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        while not job.done():
            peak = max(peak, process.memory_info().rss)
    job.result()
    return (peak - before) / 2**20


def row(work, found, reach, met):
    print(f"| {work} | {found} | {reach} | {'met' if met else 'MISSED'} |", flush=True)


def exact(x):
    import EntropyHub

    fuzzy_entropy(x[:3000])
    memory_mb = extra_mb(lambda: fuzzy_entropy(x, method="exact"))
    ours_s, ours = timed(lambda: fuzzy_entropy(x, method="exact", workers=1))
    wall_s, _ = timed(lambda: fuzzy_entropy(x, method="exact"), 30, time.perf_counter)
    peer_s, peer = timed(lambda: EntropyHub.FuzzEn(x, m=2, r=(0.15, 2))[0][-1], 1)
    row(
        "Exact fuzzy entropy, 15,000 samples",
        f"{peer_s / ours_s:.0f} times EntropyHub on one thread ({ours_s * 1e3:.1f} ms against "
        f"{peer_s:.1f} s; {wall_s * 1e3:.1f} ms of wall time on all cores), within "
        f"{abs(ours - peer):.0e}, {memory_mb:.1f} MB extra",
        "700 times, 1e-6, 50 MB",
        peer_s / ours_s >= 700 and abs(ours - peer) < 1e-6 and memory_mb < 50,
    )


def linear(channels, hour):
    def fast(x):
        return fuzzy_entropy(x, method="linear", workers=1)

    signals = [*map(z, channels), z(hour[:150_000])]
    error = max(abs(fast(x) - fuzzy_entropy(x, method="exact")) for x in signals)
    declined = sum(binned_sum(x, 3, len(x) - 2, 0.15, 1) is None for x in signals)
    row(
        "Linear-time fuzzy entropy, real EEG with blinks",
        f"within {error:.0e} of exact, over {len(signals)} signals, raw and filtered "
        f"({declined} fell back on the exact path)",
        "1e-4",
        error < 1e-4,
    )
    times_s = np.array([timed(lambda n=n: fast(hour[:n]))[0] for n in (9000, 90_000, HOUR)])
    growth = times_s[1:] / times_s[:-1]
    row(
        "The same at 9,000, 90,000 and 900,000 samples (one hour)",
        f"{', '.join(f'{1e3 * t:.1f}' for t in times_s)} ms: "
        f"{growth[0]:.1f} and {growth[1]:.1f} times",
        "at most 12 times",
        growth.max() <= 12,
    )


def matching(x):
    import antropy

    for name, ours, peer in (
        ("Sample", sample_entropy, antropy.sample_entropy),
        ("Approximate", approximate_entropy, antropy.app_entropy),
    ):
        for part in (x[:2500], x):
            ours_s, a = timed(lambda ours=ours, part=part: ours(part, 2, 0.15, workers=1))
            peer_s, b = timed(lambda peer=peer, part=part: peer(part, 2, 0.15), 3)
            row(
                f"{name} entropy, {len(part):,} samples",
                f"{peer_s / ours_s:.0f} times antropy ({ours_s * 1e3:.2f} ms), "
                f"within {abs(a - b):.0e}",
                "3 times, equal",
                peer_s / ours_s >= 3 and abs(a - b) < 1e-12,
            )


def decomposition(x):
    from emd.sift import sift
    from PyEMD import EMD

    ours_s, (modes, residue) = timed(lambda: emd(x))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fixed = {"stop_method": "fixed", "max_iters": 10}
        peers_s = {
            "EMD-signal": timed(lambda: EMD(FIXE=10).emd(x, max_imf=len(modes)), 3)[0],
            "emd": timed(lambda: sift(x, max_imfs=len(modes), imf_opts=fixed), 3)[0],
        }
    error = np.abs(modes.sum(axis=0) + residue - x).max()
    ratios = ", ".join(f"{peer_s / ours_s:.0f} times {name}" for name, peer_s in peers_s.items())
    row(
        "EMD, 15,000 samples, 10 siftings",
        f"{ratios} ({ours_s * 1e3:.1f} ms); sums back within {error:.0e}",
        "8 times",
        min(peers_s.values()) / ours_s >= 8 and error < 1e-9,
    )


def live(eeg, sfreq):
    warm_up()
    listener, readings = LiveEntropy(Montage(sfreq, ("1", "2", "3", "4"), ("eeg",) * 4)), []
    listener.publish = lambda values, time_s: readings.append(values)
    start_s, own_s = time.process_time(), time.thread_time()
    for start in range(0, eeg.shape[1] - 8, 8):
        listener.on_chunk(Chunk(eeg[:, start : start + 8], (start + np.arange(8)) / sfreq))
        listener.on_turn(None)
        listener.wait()
    share = (time.process_time() - start_s) / len(readings)
    own = (time.thread_time() - own_s) / len(readings)
    listener.close()
    known = np.isfinite(np.array(readings)[:, :80]).mean()
    row(
        "Live: 4 channels, 20 scales, 10 s window, every second",
        f"{share:.1%} of one core, {own:.2%} on the loop's thread; {known:.0%} of values known",
        "under 10%",
        share < 0.1,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    folder = parser.parse_args().recordings
    if not (headband := sorted((folder / "ssvep-muse").glob("*.csv"))):
        parser.error(f"{folder} has no ssvep-muse recordings")
    muse = read_recording(headband[0])
    raw, sfreq = muse.data[muse.montage.rows("eeg")], muse.montage.sfreq
    # `clean` only marks artefacts, so the blinks are still there.
    filtered = clean(raw, sfreq).data
    runs = map(read_recording, sorted((folder / "ssvep-idle").glob("*.fif"))[:2])
    occipital = [z(x) for run in runs for x in clean(run.data, run.montage.sfreq).data]
    hour = np.concatenate([*map(z, filtered), *occipital])[:HOUR]
    if len(hour) < HOUR:
        parser.error(f"{folder} holds less than an hour of channels to join")
    minute = z(occipital[0][:MINUTE])
    print("| Work | Measured | Reach | |\n|---|---|---|---|")
    exact(minute)
    linear([*raw, *filtered], hour)
    matching(minute)
    decomposition(minute)
    live(raw[:4], sfreq)


if __name__ == "__main__":
    main()
