"""A model that keeps up, on real EEG: changes of the rig, transfer, and learning in use."""

import argparse
import os
import re
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from photic.app.analysis.evaluation import Method, evaluate_recording, select
from photic.app.analysis.self_paced import Tally, evaluate_self_paced, tally
from photic.app.analysis.transfer import pool_of
from photic.app.analysis.trials import cut_trials
from photic.decoders.deciding.stopping import Streak
from photic.hardware.files.reading import read_recording
from photic.hardware.simulation.changes import Change
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus
from tests.app.tasks.speller.sitting import Run, plan_for

# Each set's trials to calibrate on, and the window of its fixed decisions.
SETS = {
    "cvep-gold": (40, 1.05),
    "cvep-mseq": (20, 0.5),
    "ssvep-12": (24, 1.0),
    "ssvep-32": (200, 1.2),
    "ssvep-4": (40, 1.0),
    "ssvep-idle": (12, 2.0),
    "ssvep-epoc": (20, 4.0),
}
FILES = {"cvep-mseq": "shifted*.fif", "ssvep-32": "plain*.fif", "ssvep-idle": "*run-1*.fif"}
LONGEST_S = 4.2
# By name: the change, what its remark must say, and whether it is made in mid-run.
CHANGES = {
    "none": ({}, "fits", False),
    "17 ms later": ({"later_s": 0.017}, r"(1[2-9]|2[01]) ms later", False),
    "33 ms later": ({"later_s": 0.033}, r"(29|3[0-8]) ms later", False),
    "cap 4 cm": ({"cap_cm": (3.6, 1.8)}, "cap sits", False),
    "another head": ({}, "another head", False),
    "25 ms later, midway": ({"later_s": 0.025}, r"(2[0-9]) ms later", True),
    "50 ms later, midway": ({"later_s": 0.05}, r"(4[6-9]|5[0-5]) ms later", True),
    "cap 2 cm, midway": ({"cap_cm": (1.8, -0.9)}, "cap sits", True),
    "O1, O2 swapped": ({"swapped": ("O1", "O2")}, "O1 and O2", False),
    "Oz, POz swapped, midway": ({"swapped": ("Oz", "POz")}, "POz and Oz|Oz and POz", True),
    "Oz dead, midway": ({"dead": ("Oz",)}, "Oz is dead", True),
}
BEFORE_A_CHANGE = 6
options = argparse.Namespace(
    recordings=Path("../shared/recordings"), sets=None, trials=None, changes=None
)


@cache
def loaded(name):
    """A set's stimulus and recordings."""
    stimulus = load_stimulus(options.recordings / name / "stimulus.toml")
    files = sorted((options.recordings / name).glob(FILES.get(name, "*.fif")))
    return stimulus, [read_recording(file, stimulus=stimulus) for file in files]


def only(recording, start, n=None):
    """The recording with `n` of its target trials, or with all from `start` on."""
    events = sorted(event for event in recording.events if event.target is not None)
    return replace(recording, events=tuple(events[start:][:n]))


def trained(recording, stimulus, **method):
    return Method(**method).trained(cut_trials(recording, stimulus, _length_s(recording)))


def _length_s(recording):
    return min(LONGEST_S, *(e.duration_s for e in recording.events if e.target is not None))


@cache
def calibrated(name):
    """For each recording, a model from its first trials, and the later ones."""
    (stimulus, recordings), n = loaded(name), SETS[name][0]
    return [(trained(only(each, 0, n), stimulus), only(each, n)) for each in recordings]


def counts(found, first=0):
    """How many trials were right, were selected, and there were."""
    pairs = list(zip(found.targets, found.decisions, strict=True))[first:]
    right, selected = sum(a == b for a, b in pairs), sum(b is not None for _, b in pairs)
    return np.array([right, selected, len(pairs)])


def alarms(found):
    return [remark for remark in found.remarks if remark.startswith("Trial ")]


def show(label, found):
    total, each = sum(map(counts, found)), " ".join(f"{one.accuracy:.0%}" for one in found)
    print(f"{label:58}{total[0] / total[2]:6.1%} of {total[2]}  ({each})", flush=True)


def changes():
    """Stopping when 95% sure. Only the trials after the change count."""
    print(f"{'':36}right/selected/trials: frozen, learning; files with the cause named")
    for name in options.sets or ("cvep-gold", "ssvep-12", "ssvep-32", "cvep-mseq"):
        stimulus, pairs = loaded(name)[0], calibrated(name)
        for label, (settings, cause, midway) in CHANGES.items():
            if not re.search(options.changes or "", label) or (
                len(pairs) == 1 and label != "none" and "later" not in label
            ):
                continue
            totals, named, first = np.zeros((2, 3), int), np.zeros(2, int), midway * BEFORE_A_CHANGE
            for k, (_, later) in enumerate(pairs):
                model = pairs[k - (label == "another head")][0]
                later = only(later, 0, options.trials and first + options.trials)
                changed = Change(at_s=later.events[first].onset_s, **settings).applied_to(later)
                for adapt in (0, 1):
                    method = Method(model=model, adapt=bool(adapt), max_s=_length_s(later))
                    found = evaluate_recording(changed, stimulus, method)
                    totals[adapt] += counts(found, first)
                    named[adapt] += any(re.search(cause, each) for each in alarms(found))
            cells = "".join(f"{a:5}/{b}/{n} ({a / max(b, 1):4.0%})" for a, b, n in totals)
            print(f"{name:11}{label:25}{cells}  {named} of {len(pairs)}", flush=True)


def dead():
    """A frozen model with one channel flat, against a model trained without that channel."""
    for name in options.sets or ("cvep-gold", "ssvep-12"):
        (stimulus, recordings), (n, window_s) = loaded(name), SETS[name]
        flat, without = [], []
        for recording, (model, later) in zip(recordings, calibrated(name), strict=True):
            kinds = ["bad" if c == "Oz" else "eeg" for c in recording.montage.channels]
            lacking = replace(recording, montage=replace(recording.montage, kinds=tuple(kinds)))
            other = trained(only(lacking, 0, n), stimulus)
            changed = Change(dead=("Oz",)).applied_to(later)
            flat.append(evaluate_recording(changed, stimulus, Method(window_s, model=model)))
            without.append(
                evaluate_recording(only(lacking, n), stimulus, Method(window_s, model=other))
            )
        show(f"{name}, {window_s:g} s, Oz dead", flat)
        show(f"{name}, {window_s:g} s, trained without Oz", without)


def _frozen_and_learning(label, stimulus, pairs, window_s):
    for adapt in (False, True):
        found = [
            evaluate_recording(data, stimulus, Method(window_s, model=model, adapt=adapt))
            for model, data in pairs
        ]
        show(f"{label}, {window_s:g} s, {'learning' if adapt else 'frozen'}", found)
        yield found


def people():
    """Each person of ssvep-12 from the other four: with no label, and with 12 labelled trials."""
    stimulus, recordings = loaded("ssvep-12")
    parts = [cut_trials(each, stimulus) for each in recordings]
    others = [parts[:k] + parts[k + 1 :] for k in range(len(parts))]
    pools = [pool_of(each, "abcd", Method()) for each in others]
    pairs = list(zip(pools, recordings, strict=True))
    list(_frozen_and_learning("ssvep-12 from the others", stimulus, pairs, 1.0))
    for label, starts in (("and 12 trials", pools), ("those 12 alone", [None] * len(pools))):
        found = []
        for start, recording in zip(starts, recordings, strict=True):
            model = trained(only(recording, 0, 12), stimulus, start=start)
            method = Method(0.5, model=model)
            found.append(evaluate_recording(only(recording, 12), stimulus, method))
        show(f"ssvep-12, {label}, 0.5 s, frozen", found)


def short():
    """cvep-gold from its first two trials, which last 21 s."""
    stimulus, recordings = loaded("cvep-gold")
    models = [Method().trained(cut_trials(only(each, 0, 2), stimulus)) for each in recordings]
    pairs = [(model, only(each, 2)) for model, each in zip(models, recordings, strict=True)]
    list(_frozen_and_learning("cvep-gold from 21 s", stimulus, pairs, 1.05))


def blind():
    """ssvep-12 with no calibration and no other person, stopping when sure."""
    stimulus, recordings = loaded("ssvep-12")
    cut = [only(each, 0, options.trials) for each in recordings]
    found = [evaluate_recording(each, stimulus, Method(uncalibrated=True)) for each in cut]
    show(f"ssvep-12 from nothing ({sum(counts(one)[1] for one in found)} selected)", found)


def days():
    """Each day from the day before, against that day's own cross-validation."""
    stimulus, (first,) = loaded("ssvep-32-days")
    sets = {"ssvep-32-days": (stimulus, [first, *loaded("ssvep-32")[1]], 1.2)}
    sets["ssvep-drone"] = loaded("ssvep-drone")[0], loaded("ssvep-drone")[1][:4], 2.0
    for name in options.sets or sets:
        stimulus, recordings, window_s = sets[name]
        models = [trained(recording, stimulus) for recording in recordings[:-1]]
        pairs = list(zip(models, recordings[1:], strict=True))
        for found in _frozen_and_learning(f"{name}, the day before's", stimulus, pairs, window_s):
            print("   ", [remark[:80] for one in found for remark in alarms(one)])
        own = [evaluate_recording(each, stimulus, Method(window_s)) for each in recordings[1:]]
        show(f"{name}, that day's own, {window_s:g} s", own)


def cost():
    """With nothing changed: what learning costs, and the false alarms."""
    n_alarms, hours = np.zeros(2, int), 0.0
    for name in options.sets or SETS:
        stimulus, window_s = loaded(name)[0], SETS[name][1]
        pairs = [(model, only(later, 0, options.trials)) for model, later in calibrated(name)]
        for adapt, found in enumerate(_frozen_and_learning(name, stimulus, pairs, window_s)):
            for remark in (remark for one in found for remark in alarms(one)):
                n_alarms[adapt] += 1
                print("   ", remark[:110])
        hours += sum(len(one.targets) for one in found) * (window_s + 1) / 3600
    print(f"Alarms, frozen and learning: {n_alarms} in {hours:.2f} h of trials and gaze shifts")


def idle():
    """Self-paced with no calibration: strangers at rest, and the hits that must not be lost."""
    for name in options.sets or ("rest-many", "ssvep-idle"):
        stimulus, total = loaded(name)[0], Tally()
        for file in sorted((options.recordings / name).glob("*.fif")):
            alone = [read_recording(file, stimulus=stimulus)]
            total += tally(evaluate_self_paced(alone, stimulus, Method(), 0.2)[1][0], alone[0])
        print(name, {key: round(value, 3) for key, value in total.figures().items()}, flush=True)


def away():
    """ssvep-idle's idle trials, each taken as the first after a long streak of selections."""
    (stimulus, recordings), selected = loaded("ssvep-idle"), []
    for recording, (model, _) in zip(recordings, calibrated("ssvep-idle"), strict=True):
        for trial in cut_trials(recording, stimulus, idle=True):
            if trial.target is None:
                selector = Method(max_s=4.0).selector(model, Streak(100))
                selected.append(select(selector, trial.first).target is not None)
    print(f"After a streak, {sum(selected)} of {len(selected)} idle trials select something")


def labels():
    """The control: with its labels shuffled, a recording gets the same decisions."""
    for name in options.sets or ("cvep-gold", "ssvep-12"):
        (model, later), stimulus = calibrated(name)[1], loaded(name)[0]
        later = only(later, 0, options.trials)
        names = np.random.default_rng(0).permutation([event.name for event in later.events])
        events = tuple(e._replace(name=str(n)) for e, n in zip(later.events, names, strict=True))
        true, shuffled = (
            evaluate_recording(each, stimulus, Method(model=model, adapt=True))
            for each in (later, replace(later, events=events))
        )
        same = sum(a == b for a, b in zip(true.decisions, shuffled.decisions, strict=True))
        right = f"{true.accuracy:.0%} and {shuffled.accuracy:.0%} right"
        print(f"{name}: {same} of {len(events)} decisions are the same; {right}", flush=True)


def hour():
    """Simulated: an hour of trials, a third of it in rests, between two tests of the model."""
    stimulus, rng = load_stimulus("gold-126"), np.random.default_rng(0)

    def session(n_looks, n_rests, visit):
        targets = [*rng.integers(stimulus.n_targets, size=n_looks).tolist(), *[None] * n_rests]
        return simulate_recording(stimulus, targets, 3.0, Traits(visit=visit))

    model, test = trained(session(16, 0, 0), stimulus), session(100, 0, 1)
    selector, n_false = Method(adapt=True, max_s=3.0).selector(model, Streak()), 0
    for block in range(10):
        for trial in cut_trials(session(60, 30, 2 + block), stimulus, idle=True):
            n_false += select(selector, trial.first).target is not None and trial.target is None
    print(f"{n_false} selections in 300 trials of rest (simulated)")
    trials = cut_trials(test, stimulus)
    for label, one in (("before", model), ("after", selector.model)):
        right = np.mean([one.evidence(t.first(0.7)).argmax() == t.target for t in trials])
        print(f"gold-126, 0.7 s, {label}: {right:.0%} of {len(trials)} (simulated)", flush=True)


def returning():
    """Simulated: the flicker that a person sees before their first letter, day after day."""
    for seed in range(3):
        with tempfile.TemporaryDirectory() as home:
            os.environ["PHOTIC_HOME"] = home
            for day in (1, 2, 3):
                flags = {"simulation.seed": seed, "simulation.day": day}
                run = Run(plan_for("gold-126", "h", **flags, **{"recording.participant": "P01"}))
                flicker_s = sum(
                    event.duration_s
                    for event, _ in run.marked
                    if event.name == "tracked" or event.name.startswith("target/")
                )
                print(f"Person {seed}, day {day}: {run.result['typed']!r} after {flicker_s:.1f} s")


PARTS = {
    part.__name__: part
    for part in (
        changes,
        dead,
        people,
        short,
        blind,
        days,
        cost,
        idle,
        away,
        labels,
        hour,
        returning,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--trials", type=int, help="Score only this many trials of each file.")
    parser.add_argument("--changes", help="Make only the changes that match this pattern.")
    parser.add_argument("--recordings", type=Path)
    for part in parser.parse_args(namespace=options).parts:
        PARTS[part]()
