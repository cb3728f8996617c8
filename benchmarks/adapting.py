"""A model that keeps up, on real EEG: changes of the rig, transfer, and learning in use.

python -m benchmarks.adapting changes|dead|people|days|cost|idle|labels|hour [--sets NAME...]
"""

import argparse
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from photic.app.analysis.evaluation import Method, evaluate_recording, select
from photic.app.analysis.self_paced import Tally, evaluate_self_paced, tally
from photic.app.analysis.transfer import evaluate_across
from photic.app.analysis.trials import cut_trials
from photic.decoders.deciding.stopping import Streak
from photic.hardware.files.reading import ReadOptions, read_recording
from photic.hardware.files.recording import Event
from photic.hardware.simulation.changes import Change
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus

RECORDINGS = Path("../shared/recordings")
# Each set's trials to calibrate on, and the window of its fixed decisions.
SETS = {
    "cvep-gold": (40, 1.05),
    "ssvep-12": (24, 1.0),
    "ssvep-32": (200, 1.2),
    "ssvep-4": (40, 1.0),
    "ssvep-8": (24, 1.0),
    "ssvep-idle": (12, 2.0),
    "ssvep-epoc": (20, 5.0),
}
LONGEST_S = 4.2
# By name: the change, what its remark must say, and whether it is also made in mid-run.
CHANGES = {
    "none": ({}, "", False),
    "17 ms later": ({"later_s": 0.017}, r"1[2-9] ms later|2[01] ms later", True),
    "33 ms later": ({"later_s": 0.033}, r"29 ms later|3[0-8] ms later", True),
    "50 ms later": ({"later_s": 0.05}, r"4[6-9] ms later|5[0-5] ms later", False),
    "cap 2 cm": ({"cap_cm": (1.8, -0.9)}, "cap sits", False),
    "cap 4 cm": ({"cap_cm": (3.6, 1.8)}, "cap sits", True),
    "O1, O2 swapped": ({"swapped": ("O1", "O2")}, "O1 and O2", False),
    "Oz, POz swapped": ({"swapped": ("Oz", "POz")}, "POz and Oz", True),
    "Oz dead": ({"dead": ("Oz",)}, "Oz is dead", True),
}


@cache
def loaded(name):
    """A set's stimulus and recordings."""
    stimulus = load_stimulus(RECORDINGS / name / "stimulus.toml")
    files = sorted((RECORDINGS / name).glob("*.fif"))
    return stimulus, [read_recording(file, stimulus=stimulus) for file in files]


def split(recording, n):
    """The recording with only its first `n` target trials, and with only the others."""
    events = sorted(event for event in recording.events if event.target is not None)
    return replace(recording, events=tuple(events[:n])), replace(
        recording, events=tuple(events[n:])
    )


def trained(recording, stimulus, **method):
    return Method(**method).trained(cut_trials(recording, stimulus, _length_s(recording)))


def _length_s(recording):
    return min(LONGEST_S, *(e.duration_s for e in recording.events if e.target is not None))


@cache
def calibrated(name):
    """For each recording, a model from its first trials, and the later ones."""
    stimulus, recordings = loaded(name)
    halves = [split(recording, SETS[name][0]) for recording in recordings]
    return [(trained(first, stimulus), later) for first, later in halves if len(later.events) > 8]


def counts(found, first=0):
    """How many trials were right, were selected, and there were."""
    pairs = list(zip(found.targets, found.decisions, strict=True))[first:]
    return np.array(
        [sum(a == b for a, b in pairs), sum(b is not None for _, b in pairs), len(pairs)]
    )


def alarms(found):
    return [remark for remark in found.remarks if remark.startswith("Trial ")]


def changes(sets):
    """Stopping when 95% sure. Only the trials after the change count."""
    print("set        change           when    right/selected/trials: frozen, learning     named")
    for name in sets or ("cvep-gold", "ssvep-12", "ssvep-32"):
        stimulus = loaded(name)[0]
        for label, (settings, cause, also_midway) in CHANGES.items():
            if name == "ssvep-32" and label not in ("none", "17 ms later", "33 ms later"):
                continue  # It selects too few trials to measure more, and has no Oz.
            for midway in (False, True)[: 1 + also_midway]:
                totals, named = np.zeros((2, 3), int), np.zeros(2, int)
                for model, later in calibrated(name):
                    first = midway * len(later.events) // 3
                    at_s = later.events[first].onset_s - 0.06
                    changed = Change(at_s=at_s, **settings).applied_to(later)
                    for adapt in (False, True):
                        method = Method(model=model, adapt=adapt, max_s=_length_s(later))
                        found = evaluate_recording(changed, stimulus, method)
                        totals[int(adapt)] += counts(found, first)
                        named[int(adapt)] += any(re.search(cause, a) for a in alarms(found))
                cells = "".join(f"{a:5}/{b}/{n} ({a / max(b, 1):4.0%})" for a, b, n in totals)
                when, n_files = "midway" if midway else "start", len(calibrated(name))
                print(f"{name:11}{label:17}{when:7}{cells}  {named} of {n_files}", flush=True)


def dead(sets):
    """A frozen model with one channel flat, against a model trained without that channel."""
    for name in sets or ("cvep-gold", "ssvep-12"):
        (stimulus, recordings), (n, window_s) = loaded(name), SETS[name]
        for channel in ("Oz", "O1", "POz"):
            totals = np.zeros((2, 3), int)
            for recording, (model, later) in zip(recordings, calibrated(name), strict=True):
                kinds = ["bad" if c == channel else "eeg" for c in recording.montage.channels]
                montage = replace(recording.montage, kinds=tuple(kinds))
                first, rest = split(replace(recording, montage=montage), n)
                pairs = (
                    (Change(dead=(channel,)).applied_to(later), model),
                    (rest, trained(first, stimulus)),
                )
                totals += [
                    counts(evaluate_recording(r, stimulus, Method(window_s, model=m)))
                    for r, m in pairs
                ]
            flat, without = totals[:, 0] / totals[:, 2]
            print(
                f"{name:11}{channel:4} dead {flat:.1%}, without {without:.1%} of {totals[0, 2]}",
                flush=True,
            )


def _show(label, found):
    total = sum(map(counts, found))
    each = " ".join(f"{one.accuracy:.0%}" for one in found)
    print(f"{label:58}{total[0] / total[2]:6.1%} of {total[2]}  ({each})", flush=True)


def people(_):
    """Each person from the others, from nothing, and from a short calibration."""
    (stimulus, recordings), files = loaded("ssvep-12"), sorted(RECORDINGS.glob("ssvep-12/*.fif"))
    methods = {
        "1 s, frozen": Method(1.0),
        "1 s, learning": Method(1.0, adapt=True),
        "0.5 s, and 12 labelled trials, frozen": Method(0.5, calibration_s=48),
    }
    for label, method in methods.items():
        found = evaluate_across(files, ReadOptions(), stimulus, method, "people")
        _show(f"ssvep-12 from the others, {label}", found)
    halves = [split(recording, 12) for recording in recordings]
    alone = [
        evaluate_recording(b, stimulus, Method(0.5, model=trained(a, stimulus))) for a, b in halves
    ]
    _show("ssvep-12, 0.5 s, those 12 trials alone", alone)
    blind = [evaluate_recording(each, stimulus, Method(uncalibrated=True)) for each in recordings]
    _show(
        f"ssvep-12 from nothing, when sure ({sum(counts(one)[1] for one in blind)} selected)", blind
    )
    stimulus, recordings = loaded("cvep-gold")
    halves = [split(recording, 2) for recording in recordings]
    starts = [(Method().trained(cut_trials(first, stimulus)), later) for first, later in halves]
    for adapt in (False, True):
        found = [
            evaluate_recording(b, stimulus, Method(1.05, model=m, adapt=adapt)) for m, b in starts
        ]
        _show(f"cvep-gold from 21 s, 1.05 s, {'learning' if adapt else 'frozen'}", found)


def days(_):
    """Each day from the day before, against that day's own cross-validation."""
    stimulus, (first,) = loaded("ssvep-32-days")
    sets = {"ssvep-32-days": (stimulus, [first, loaded("ssvep-32")[1][1]], 1.2)}
    sets["ssvep-drone"] = loaded("ssvep-drone")[0], loaded("ssvep-drone")[1][:4], 2.0
    for name, (stimulus, recordings, window_s) in sets.items():
        models = [trained(recording, stimulus) for recording in recordings[:-1]]
        for label, adapt in (("frozen", False), ("learning", True)):
            methods = [Method(window_s, model=model, adapt=adapt) for model in models]
            found = [
                evaluate_recording(r, stimulus, m)
                for r, m in zip(recordings[1:], methods, strict=True)
            ]
            _show(f"{name}, {window_s:g} s, the day before's, {label}", found)
        own = [evaluate_recording(each, stimulus, Method(window_s)) for each in recordings[1:]]
        _show(f"{name}, {window_s:g} s, that day's own", own)


def cost(sets):
    """With nothing changed: what learning costs, and the false alarms."""
    n_alarms, hours = np.zeros(2, int), 0.0
    for name in sets or SETS:
        stimulus, window_s = loaded(name)[0], SETS[name][1]
        for adapt in (False, True):
            found = [
                evaluate_recording(later, stimulus, Method(window_s, model=model, adapt=adapt))
                for model, later in calibrated(name)
            ]
            _show(f"{name}, {window_s:g} s, {'learning' if adapt else 'frozen'}", found)
            for remark in (remark for one in found for remark in alarms(one)):
                n_alarms[int(adapt)] += 1
                print("   ", remark[:110])
        hours += sum(len(one.targets) for one in found) * (window_s + 1) / 3600
    print(f"Alarms, frozen and learning: {n_alarms} in {hours:.2f} h of trials and gaze shifts")


def idle(sets):
    """Self-paced with no calibration: strangers at rest, and the hits that must not be lost."""
    for name in sets or ("rest-many", "ssvep-idle"):
        stimulus, recordings = loaded(name)
        groups = [[each] for each in recordings] if name == "rest-many" else [recordings]
        total = Tally()
        for group in groups:
            commands = evaluate_self_paced(group, stimulus, Method(), 0.2)[1]
            total = sum(map(tally, commands, group), total)
        print(name, {key: round(value, 3) for key, value in total.figures().items()}, flush=True)


def labels(_):
    """The control: with its labels shuffled, a recording gets the same decisions."""
    for name in ("cvep-gold", "ssvep-12"):
        (model, later), stimulus = calibrated(name)[1], loaded(name)[0]
        names = np.random.default_rng(0).permutation([event.name for event in later.events])
        events = tuple(Event(*e[:2], str(n)) for e, n in zip(later.events, names, strict=True))
        true, shuffled = (
            evaluate_recording(each, stimulus, Method(model=model, adapt=True))
            for each in (later, replace(later, events=events))
        )
        same = sum(a == b for a, b in zip(true.decisions, shuffled.decisions, strict=True))
        print(
            f"{name}: {same} of {len(events)} the same; "
            f"{true.accuracy:.0%} and {shuffled.accuracy:.0%} right"
        )


def hour(_):
    """Simulated: an hour of trials, a third of it in rests, between two tests of the model."""
    for preset in ("gold-126", "ssvep-40"):
        stimulus, rng = load_stimulus(preset), np.random.default_rng(0)

        def session(targets, visit, stimulus=stimulus):
            return simulate_recording(stimulus, targets, 2.0, Traits(visit=visit))

        def drawn(n, stimulus=stimulus, rng=rng):
            return rng.integers(stimulus.n_targets, size=n).tolist()

        model, test = trained(session(drawn(24), 0), stimulus), session(drawn(200), 1)
        targets = [target for _ in range(10) for target in [*drawn(80), *[None] * 40]]
        method = Method(model=model, adapt=True, max_s=2.0)
        trials = cut_trials(session(targets, 2), stimulus, idle=True)
        selector = method.selector(model, Streak())
        decisions = [select(selector, trial.first).target for trial in trials]
        rests = [d for d, t in zip(decisions, targets, strict=True) if t is None]
        print(
            f"{preset}: {len(rests) - rests.count(None)} selections in {len(rests)} trials of rest"
        )
        for label, one in (("before", model), ("after", selector.model)):
            _show(
                f"{preset}, 1 s, {label} (simulated)",
                [evaluate_recording(test, stimulus, Method(1.0, model=one))],
            )


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (changes, dead, people, days, cost, idle, labels, hour)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--sets", nargs="+")
    parser.add_argument("--recordings", type=Path, default=RECORDINGS)
    arguments = parser.parse_args()
    RECORDINGS = arguments.recordings
    for part in arguments.parts:
        parts[part](arguments.sets)
