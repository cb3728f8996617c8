"""Chooses the default decoders' constants on real EEG, leaving each data set out in turn.

Each constant is tried at a lower and a higher value. For every set, the other sets choose the
value with the least log loss over their trials. The set that was left out shows what that choice
is worth.
"""

import argparse
import json
import multiprocessing
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.decoding import table
from benchmarks.decoding_sets import SETS, load
from photic.app.analysis.evaluation import HeldOut, Method

FAMILIES = {
    "arx": ("cvep-gold", "cvep-psk", "cvep-mseq", "cvep-32ch", "cvep-ganglion"),
    "spectral": ("ssvep-epoc", "ssvep-idle", "ssvep-low", "ssvep-30hz", "ssvep-muse"),
    "coherent": ("ssvep-12", "ssvep-32", "ssvep-4", "ssvep-8", "ssvep-6"),
}
# A value of 0, or one beyond all reach, switches that part of a decoder off.
OTHER_VALUES = {
    "arx": {
        "cvep.regression._MOST_EARLY_BOOST": (0, 3),
        "cvep.regression._RANK": (2, 6),
        "cvep.regression._PEAK_WIDTH": (0.3, 1.2),
        "cvep.regression._SMOOTH_S": (0.0035, 0.014),
        "cvep.regression._ENVELOPE_S": (0.015, 0.06),
        "cvep.regression._LAG_RIDGE": (0.1, 1.6),
        "cvep.regression._NOISE_PER_RANK": (0, 1),
        "cvep.arx.PRIOR_SAMPLES": (50, 450),
        "cvep.arx._DELAY_DOF": (3, 30),
        "evidence.noise._MOST_LAGS": (7, 24),
        "evidence.noise._BURST_SAMPLES": (7, 31),
    },
    "spectral": {
        "ssvep.power.EXPECTED_SNR": (1.2, 4.8),
        "ssvep.power._FLATTENING_S": (0.02, 1e9),
        "ssvep.power._BURST_S": (0.035, 0.15),
        "ssvep.power._BURST": (1.1, 2),
        "ssvep.power._NEIGHBOURHOOD_HZ": (1, 4),
        "ssvep.power._BINS_PER_CHANNEL": (0.4, 2.5),
        "ssvep.power._STUDENT_DOF": (8, 1e4),
        "ssvep.power._UNFORESEEN": (0.1, 1),
        "ssvep.personal._NARROW_HZ": (0.2, 0.8),
        "ssvep.personal._BROAD_HZ": (1.5, 6),
        "ssvep.personal._PIECES_ASSUMED": (2, 32),
        "ssvep.harmonics._FALL": (0, 1.0),
    },
    "coherent": {
        "ssvep.transient._GAIN_SD": (0.1, 0.6),
        "ssvep.transient._LATENCY_SD_S": (0, 0.008),
        "ssvep.transient._BURST_S": (0.035, 0.15),
        "ssvep.transient._EARLY_S": ((0.5, 0.8), (1.2, 1.8)),
        "ssvep.transient._TRIALS_FOR_DEPARTURE": (1, 80),
        "ssvep.coherent._WINDOW_SD": (0.02, 0.25),
        "ssvep.coherent._TEMPLATE_S": (1.2, 4.2),
        "ssvep.spectra._USUAL_PER_CHANNEL": (1.5, 10),
        "ssvep.spectra._BROAD_PER_CHANNEL": (0, 10),
        "ssvep.evoked._MEMORY_S": (0.04, 0.16),
    },
}


def owner(constant):
    module, _, name = constant.rpartition(".")
    return import_module(f"photic.decoders.{module}"), name


def scored(folder):
    """The default's log loss and accuracy on held-out trials, averaged over the set's windows."""
    losses, hits = [], []
    for trials, method in load(folder)[2]:
        held_out = HeldOut.of(trials, Method(max_s=method.max_s))
        for trial, model in zip(trials, held_out.models, strict=True):
            for window_s in filter(trial.holds, SETS[folder.name].windows_s):
                probabilities = model.probabilities(trial.first(window_s))
                losses.append(-np.log(max(probabilities[trial.target], 1e-9)))
                hits.append(probabilities.argmax() == trial.target)
    return np.mean(losses), 100 * np.mean(hits)


def _measure(folders, change, file):
    if change:
        setattr(*owner(change[0]), change[1])
    with threadpool_limits(1):
        file.write_text(json.dumps([scored(folder) for folder in folders]))


def measured(family, change, options):
    """Shape (sets, 2). Each value gets a process of its own, since decoders cache by constants."""
    file = options.cache / f"{family} {' '.join(map(str, change))}.json"
    if not file.exists():
        print("Measuring", file.stem, file=sys.stderr, flush=True)
        folders = [options.recordings / name for name in FAMILIES[family]]
        for folder in folders:
            load(folder)
        job = multiprocessing.get_context("fork").Process(
            None, _measure, None, (folders, change, file)
        )
        job.start()
        job.join()
    return np.array(json.loads(file.read_text()))


def chosen_without_each(losses):
    """For each set, the row of summed `losses` (values, sets) that the other sets prefer."""
    return (losses.sum(axis=1, keepdims=True) - losses).argmin(axis=0)


def rows(family, options):
    shipped = measured(family, (), options)
    cuts = (load(options.recordings / name)[2] for name in FAMILIES[family])
    counts = np.array([sum(len(trials) for trials, _ in cut) for cut in cuts])
    shares = counts / counts.sum()
    for constant, others in OTHER_VALUES[family].items():
        values = getattr(*owner(constant)), *others
        found = np.array([shipped, *(measured(family, (constant, v), options) for v in others)])
        chosen = chosen_without_each(found[..., 0] * shares)
        loss, accuracy = shares @ (found[chosen, np.arange(len(chosen))] - shipped)
        votes = np.bincount(chosen, minlength=len(values))
        each = zip(values, votes, found[..., 0] @ shares, strict=True)
        tried = [f"{value}: {mean:.3f} ({n})" for value, n, mean in each]
        yield constant, *tried, f"{loss:+.3f}", f"{accuracy:+.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--cache", type=Path, default=Path("build/constants"), help="A folder.")
    parser.add_argument("--decoders", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    print("Each value has its mean log loss, and in brackets the number of times it was chosen.")
    for family in options.decoders:
        heads = family, "Shipped", "Lower", "Higher", "Left-out loss", "Left-out accuracy (points)"
        print(table(heads, *rows(family, options)), flush=True)
