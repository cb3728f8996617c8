"""Photic's default decoders on real EEG, beside its other decoders and the public peers.

Each set's results under each decoder are kept in `--cache`, and count only while the code that
made them is unchanged. The tables and plots show the chosen sets.
"""

import argparse
import ast
import hashlib
import json
import sys
import warnings
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
from scipy.stats import binomtest
from threadpoolctl import threadpool_limits

from benchmarks import adapting, decoding_speed
from benchmarks.decoding_peers import PEERS
from benchmarks.decoding_sets import AIMS, SETS, measure
from photic.app.report import plotting
from photic.core.errors import InputError
from photic.decoders.deciding.metrics import itr_bits_per_min
from photic.stimuli.loading import load_stimulus

GAZE_SHIFT_S = 1.0
MARK = "<!-- benchmarks.decoding -->"
ROOT = Path(__file__).parents[1]
# What a figure depends on. The peers get Photic's epochs and folds, and nothing more of it.
EPOCH_CODE = (
    *("benchmarks/decoding_sets.py", "benchmarks/decoding_peers.py", "app/analysis/trials.py"),
    *("decoders/frontend", "decoders/evidence/folds.py", "hardware/files", "stimuli", "core"),
)
DECODING_CODE = ("decoders", "app/analysis/evaluation.py", "app/analysis/self_paced.py")


@cache
def code_key(is_peer):
    """A hash of the code behind a figure, less comments and docstrings, and of its libraries."""
    libraries = ("numpy", "scipy", *(("pyntbci", "metabci") if is_peer else ()))
    versions = [found.version for name in libraries for found in distributions(name=name)]
    digest = hashlib.sha256(" ".join(versions).encode())
    for path in (ROOT / name for name in EPOCH_CODE + (() if is_peer else DECODING_CODE)):
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            tree = ast.parse(file.read_bytes())
            for node in ast.walk(tree):
                if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                    node.value.value = None
            digest.update(ast.dump(tree).encode())
    return digest.hexdigest()[:12]


def results_of(name, options):
    """{job: {condition: results}}. A decoder that cannot take the set has only "refused"."""
    data, found = SETS[name], {}
    extra = ["modes"] * bool(data.modes) + ["self-paced"] * data.self_paced
    for job in ("default", *data.others, *extra):
        stem = f"{'peer-' * (job in PEERS)}{job}"
        file = options.cache / name / f"{stem}.{code_key(job in PEERS)}.json"
        wanted = options.jobs is None or job in options.jobs
        if wanted and not file.exists():
            print(f"Measuring {name}: {job}", file=sys.stderr, flush=True)
            refusals = (ValueError, IndexError) if job in PEERS else InputError
            try:
                with warnings.catch_warnings(action="ignore" if job in PEERS else "default"):
                    results = measure(options.recordings / name, job)
            except refusals as error:
                results = {"refused": str(error)}
            file.parent.mkdir(parents=True, exist_ok=True)
            for stale in file.parent.glob(f"{stem}.*json"):
                stale.unlink()
            file.write_text(json.dumps(results, default=lambda number: number.item()))
        if file.exists():
            found[job] = json.loads(file.read_text())
    return found


def right(files):
    return [np.equal(file["targets"], file["decisions"]) for file in files]


def accuracy(files):
    return float(np.mean([each.mean() for each in right(files)]))


def selections(files):
    """How many selections were right, how many were made, and how many trials there were."""
    made = sum(decision >= 0 for file in files for decision in file["decisions"])
    hits = np.concatenate(right(files))
    return int(hits.sum()), made, len(hits)


def lead(ours, theirs):
    """The difference in points over paired trials, and its 95% interval (Agresti and Min 2005)."""
    a, b = np.concatenate(right(ours)), np.concatenate(right(theirs))
    lost, won = int((b & ~a).sum()), int((a & ~b).sum())
    n = len(a) + 2
    centre, half = (won - lost) / n, 1.96 * np.sqrt(won + lost + 1 - (won - lost) ** 2 / n) / n
    return 100 * np.array([(won - lost) / len(a), centre - half, centre + half])


def table(heads, *rows):
    lines = (heads, ["---"] * len(heads), *rows) if rows else ()
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def window_rows(results):
    for name, jobs in results.items():
        for window in (f"{window_s:g} s" for window_s in SETS[name].windows_s):
            each = {job: found[window] for job, found in jobs.items() if window in found}
            default = each.pop("default")
            ranked = sorted(each, key=lambda job: -accuracy(each[job]))
            listed = [
                ", ".join(f"{j} {100 * accuracy(each[j]):.1f}" for j in ranked if (j in PEERS) == p)
                for p in (False, True)
            ]
            found = lead(default, each[ranked[0]]) if each else ()
            ahead = "{:+.1f} ({:+.1f} to {:+.1f})".format(*found) if each else ""
            data = f"`{name}` ({SETS[name].people}, {selections(default)[2]})"
            yield data, window, f"**{100 * accuracy(default):.1f}**", *listed, ahead


def stopping_rows(results, recordings):
    for name, jobs in results.items():
        n_targets = load_stimulus(recordings / name / "stimulus.toml").n_targets
        modes = {f"{job}, {key}": v for job in jobs for key, v in jobs[job].items()}
        for mode, files in modes.items():
            if mode.startswith("modes") or (mode.endswith("aim 0.95") and "paced" not in mode):
                times_s = [np.mean(file["times_s"]) for file in files]
                rates = [
                    itr_bits_per_min(n_targets, hits.mean(), time_s + GAZE_SHIFT_S)
                    for hits, time_s in zip(right(files), times_s, strict=True)
                ]
                counts = "{} of {}".format(*selections(files))
                figures = (
                    f"{accuracy(files):.1%}",
                    f"{np.mean(times_s):.2f}",
                    f"{np.mean(rates):.1f}",
                )
                yield f"`{name}`", mode.removeprefix("modes, "), counts, *figures


def self_paced_rows(results):
    for name, jobs in results.items():
        for mode, found in jobs.get("self-paced", {}).items():
            n, wrong = found["n_trials"], found["wrong_rate"]
            hits = f"{round(found['hit_rate'] * n)} of {n} ({found['hit_rate']:.1%})"
            false = "{false_per_min:.2f} ({n_false} in {idle_min:.1f} min)".format(**found)
            yield f"`{name}`", mode, hits, round(wrong * n), false


def panels(names, path, draw, labels):
    columns = min(5, len(names))
    rows = -(-len(names) // columns)
    size_in = 1 + 2.4 * max(columns, 2), 0.8 + 2.2 * rows
    with plotting.figure(rows, columns, size_in, squeeze=False) as (fig, axes):
        for ax, name in zip(axes.flat, names, strict=False):
            people = SETS[name].people
            ax.set_title(f"{name}, {people} {'person' if people == 1 else 'people'}", fontsize=10)
            draw(ax, name)
        for ax in axes.flat[len(names) :]:
            ax.set_visible(False)
        fig.supxlabel(labels[0])
        fig.supylabel(labels[1])
        plotting.save(fig, path)


def plot(results, folder):
    def promise(ax, name):
        ax.plot((78, 100), (78, 100), color=plotting.GREY, linestyle="--")
        for aim in AIMS:
            hits, made, _ = selections(results[name]["default"][f"aim {aim:g}"])
            if made:
                interval = 100 * np.array(binomtest(hits, made).proportion_ci(method="wilson"))
                ax.plot([100 * aim] * 2, interval, color=plotting.COLOURS[0])
                ax.plot(100 * aim, 100 * hits / made, "o", color=plotting.COLOURS[0])
            ax.text(100 * aim, 42, made, ha="center", fontsize=8)
        ax.set(ylim=(40, 102), xlim=(77, 102), xticks=[100 * aim for aim in AIMS])

    def curve(ax, name):
        found = results[name]["self-paced"]
        ours = [(f["false_per_min"], 100 * f["hit_rate"]) for m, f in found.items() if "aim" in m]
        ax.plot(*zip(*ours, strict=True), color=plotting.COLOURS[0])
        for mode, each in found.items():
            at = each["false_per_min"], 100 * each["hit_rate"]
            ax.plot(*at, "o", color=plotting.COLOURS[0] if "aim" in mode else plotting.GREY)
            text = f"{each['n_false']}" if "aim" in mode else f"CCA: {each['n_false']}"
            ax.annotate(text, at, (0, -13), textcoords="offset points", ha="center", fontsize=8)
        ax.set(ylim=(0, 100))
        ax.margins(x=0.15)

    labels = (
        "--accuracy (%), and above it the count of selections",
        "Selections right (%), real EEG",
    )
    panels(list(results), folder / "decoding-promise.png", promise, labels)
    if paced := [name for name in results if "self-paced" in results[name]]:
        labels = "False commands a minute, each with its count", "Hits (%), real EEG"
        panels(paced, folder / "decoding-self-paced.png", curve, labels)


def put(page, tables):
    if text := "\n".join(filter(None, tables)):
        before, _, after = page.read_text(encoding="utf-8").split(MARK)
        page.write_text(f"{before}{MARK}\n\n{text}\n{MARK}{after}", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--plots", type=Path, default=Path("docs/images"), help="A folder.")
    parser.add_argument("--cache", type=Path, default=Path("build/decoding"), help="A folder.")
    parser.add_argument("--sets", nargs="*", choices=SETS, default=list(SETS), metavar="SET")
    jobs = "default, a decoder's name, modes, self-paced, speed, or adapting (only if named)"
    parser.add_argument("--jobs", nargs="*", help=f"Measure only these: {jobs}.")
    parser.add_argument(
        "--page", type=Path, help="Update the tables of this page, and of self-paced.md."
    )
    options = parser.parse_args()
    with threadpool_limits(1):
        results = {name: results_of(name, options) for name in options.sets}
        if options.jobs is None or "speed" in options.jobs:
            taken = decoding_speed.rows()
            peer_ms = next(iter(taken.values()))
            rows = [(name, f"{ms:.2f}", f"{peer_ms / ms:.0f}") for name, ms in taken.items()]
            print(table(("One update (simulated EEG)", "CPU ms", "Times quicker than TDCA"), *rows))
        if "adapting" in (options.jobs or ()):
            adapting.options.recordings = options.recordings
            for part in adapting.PARTS.values():
                part()
    for name, jobs in results.items():
        for job in [job for job in jobs if "refused" in jobs[job]]:
            print(f"{job} cannot decode {name}: {jobs.pop(job)['refused']}\n")
    if not (results := {name: jobs for name, jobs in results.items() if "default" in jobs}):
        return
    heads = "Set (people, trials)", "Window", "Default", "Photic's others", "Peers", "Lead (95% CI)"
    tables = [table(heads, *window_rows(results))]
    heads = "Set", "Mode", "Selections right", "Trials right", "Mean time (s)", "Bit/min"
    tables.append(table(heads, *stopping_rows(results, options.recordings)))
    heads = "Set", "Self-paced", "Hits", "Wrong", "False a minute"
    tables.append(table(heads, *self_paced_rows(results)))
    print("\n".join(filter(None, tables)))
    plot(results, options.plots)
    if options.page:
        put(options.page, tables[:2])
        put(options.page.with_name("self-paced.md"), tables[2:])


if __name__ == "__main__":
    main()
