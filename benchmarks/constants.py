"""How far the default decoders' accuracy hangs on their settings, on real EEG.

Each setting is tried at a lower and a higher value. For every set, the other sets choose the value
with the least log loss over their trials. The set that was left out shows what that choice is
worth.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.decoding import code_key, table
from benchmarks.decoding_sets import SETS, load
from photic.app.analysis.evaluation import HeldOut, Method
from photic.decoders.registry import new_decoder

FAMILIES = {
    "arx": ("cvep-gold", "cvep-psk", "cvep-mseq", "cvep-32ch", "cvep-ganglion"),
    "spectral": ("ssvep-epoc", "ssvep-idle", "ssvep-low", "ssvep-30hz", "ssvep-muse"),
    "coherent": ("ssvep-12", "ssvep-32", "ssvep-4", "ssvep-8", "ssvep-6"),
}
OTHER_VALUES = {
    "arx": {
        "n_components": (2, 6),
        "max_lags": (7, 24),
        "lag_ridge": (0.1, 1.6),
        "smoothness_s": (0.0035, 0.014),
        "early_boost": (0, 3),
        "prior_samples": (50, 450),
    },
    "spectral": {"expected_snr": (1.2, 4.8), "neighbourhood_hz": (1, 4), "dof": (8, 1e4)},
    "coherent": {
        "memory_s": (0.04, 0.16),
        "gain_sd": (0.1, 0.6),
        "latency_sd_s": (0, 0.008),
        "template_s": (1.2, 4.2),
    },
}


def scored(folder, decoder):
    """The log loss and accuracy on held-out trials, averaged over the set's windows."""
    losses, hits = [], []
    for trials, method in load(folder)[2]:
        held_out = HeldOut.of(trials, Method(decoder=decoder, max_s=method.max_s))
        for trial, model in zip(trials, held_out.models, strict=True):
            for window_s in filter(trial.holds, SETS[folder.name].windows_s):
                probabilities = model.probabilities(trial.first(window_s))
                losses.append(-np.log(max(probabilities[trial.target], 1e-9)))
                hits.append(probabilities.argmax() == trial.target)
    return np.mean(losses), 100 * np.mean(hits)


def measured(decoder, folders, cache):
    """Shape (sets, 2)."""
    file = cache / f"{decoder.replace(':', ' ')} {code_key(is_peer=False)}.json"
    if not file.exists():
        print("Measuring", decoder, file=sys.stderr, flush=True)
        file.write_text(json.dumps([scored(folder, decoder) for folder in folders]))
    return np.array(json.loads(file.read_text()))


def chosen_without_each(losses):
    """For each set, the row of summed `losses` (values, sets) that the other sets prefer."""
    return (losses.sum(axis=1, keepdims=True) - losses).argmin(axis=0)


def rows(family, options):
    folders = [options.recordings / name for name in FAMILIES[family]]
    counts = np.array([sum(len(trials) for trials, _ in load(folder)[2]) for folder in folders])
    shares, usual = counts / counts.sum(), new_decoder(family, load(folders[0])[0], 250).settings()
    for setting, others in OTHER_VALUES[family].items():
        names = family, *(f"{family}:{setting}={value}" for value in others)
        found = np.array([measured(name, folders, options.cache) for name in names])
        chosen = chosen_without_each(found[..., 0] * shares)
        loss, accuracy = shares @ (found[chosen, np.arange(len(chosen))] - found[0])
        votes = np.bincount(chosen, minlength=len(names))
        each = zip((usual[setting], *others), votes, found[..., 0] @ shares, strict=True)
        tried = [f"{value}: {mean:.3f} ({n})" for value, n, mean in each]
        yield setting, *tried, f"{loss:+.3f}", f"{accuracy:+.1f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--cache", type=Path, default=Path("build/constants"), help="A folder.")
    parser.add_argument("--decoders", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    print("Each value has its mean log loss, and in brackets the number of times it was chosen.")
    with threadpool_limits(1):
        for family in options.decoders:
            heads = family, "Default", "Lower", "Higher", "Left-out loss", "Left-out accuracy"
            print(table(heads, *rows(family, options)), flush=True)
