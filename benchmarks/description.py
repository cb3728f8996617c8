"""Does the EEG name the fault in a spoiled description, and stay silent without one? Real EEG."""

import argparse
import re
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from photic.app.analysis.description.check import description_doubts
from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.hardware.files.advice import advised
from photic.hardware.files.options import ReadOptions, parse_events
from photic.hardware.files.reading import read_recording
from photic.hardware.files.recording import Event, Origin
from photic.stimuli.loading import load_stimulus
from photic.stimuli.stimulus import Ssvep

FAULTS = ("mapping", "offset", "rate", "frequency")
WRONG_RATES_HZ = (128, 200, 250, 256, 300, 500, 512)
NAMED = {"mapping": "another mapping", "offset": "each trial's start", "frequency": "another freq"}
WINDOW_S = 1.5
RESTS = ("rest", "rest-many")
REST_STIMULI = ("ssvep-3", "ssvep-epoc", "ssvep-12", "rest", "gold-6")


def spoiled(recording, stimulus, fault, rng):
    """The recording and stimulus with one fault, and a test of whether a remark names it."""
    events, sfreq = recording.events, recording.montage.sfreq
    if fault == "mapping":
        used = sorted({event.target for event in events} - {None})
        while (order := rng.permutation(used).tolist()) == used:
            pass
        names = {f"target/{a}": f"target/{b}" for a, b in zip(used, order, strict=True)}
        wrong = [event._replace(name=names.get(event.name, event.name)) for event in events]

        def named(text):
            flags = advised(text)
            if "each other's frequencies" in text:  # Targets differ only in phase.
                return not flags
            back = parse_events(flags["--events"]) if list(flags) == ["--events"] else {}
            return np.mean([back.get(b) == a for a, b in names.items()]) >= 0.8

        return replace(recording, events=tuple(wrong)), stimulus, named
    if fault == "offset":
        shift_s = rng.choice([-1, 1]) * rng.uniform(1.5, 3.0)
        if shift_s > 0:  # Late markers matter only once the window leaves the flicker.
            shift_s += np.median([e.duration_s or 3.0 for e in events if e.target is not None]) - 2
            shift_s = max(1.5, shift_s)
        wrong = [event._replace(onset_s=event.onset_s + shift_s) for event in events]

        def named(text):
            onset = re.search(r"--onset (\S+)", text)
            alone = "--events" not in advised(text) or "fits as well" in text
            return onset and alone and abs(float(onset[1]) + shift_s) < 1

        return replace(recording, events=tuple(wrong)), stimulus, named
    if fault == "rate":
        wrong_hz = float(
            rng.choice([hz for hz in WRONG_RATES_HZ if 0.01 < abs(np.log(hz / sfreq)) < 0.75])
        )
        scale = sfreq / wrong_hz
        wrong = [Event(e.onset_s * scale, e.duration_s * scale, e.name) for e in events]
        montage = replace(recording.montage, sfreq=wrong_hz)
        return (
            replace(recording, montage=montage, events=tuple(wrong)),
            stimulus,
            lambda text: advised(text) == {"--true-sfreq": f"{sfreq:g}"},
        )
    if not isinstance(stimulus, Ssvep):
        slower = stimulus.model_copy(update={"bit_rate": stimulus.bit_rate / 1.25})
        return recording, slower, lambda text: f"bit_rate = {stimulus.bit_rate:g}" in text
    true_hz = np.array(stimulus.frequencies)
    target = rng.integers(len(true_hz))
    moved = np.where(true_hz == true_hz[target], true_hz + rng.uniform(0.7, 1.4), true_hz)
    texts = [
        f"target {target} at {true_hz[target] + off:.1f} Hz" for off in (-0.2, -0.1, 0, 0.1, 0.2)
    ]
    wrong = stimulus.model_copy(update={"frequencies": tuple(moved.tolist())})
    return recording, wrong, lambda text: any(each in text for each in texts)


def made_up(recording, stimulus, rng, in_blocks):
    """Trials every 3 to 6 s, in random order or with each target in a block of its own."""
    onsets_s = np.arange(
        1.0, recording.data.shape[1] / recording.montage.sfreq - 5, rng.uniform(3, 6)
    )
    targets = np.sort(np.arange(len(onsets_s)) % stimulus.n_targets)
    targets = targets if in_blocks else rng.permutation(targets)
    events = [Event(s, 2.5, f"target/{k}") for s, k in zip(onsets_s, targets, strict=True)]
    return replace(recording, events=tuple(events))


def above_chance(recording, stimulus):
    inside = [e for e in recording.events if e.target is not None][:40]
    first = replace(recording, events=tuple(e._replace(duration_s=0.0) for e in inside))
    found = evaluate_recording(first, stimulus, Method(WINDOW_S, "cca"))
    return found.accuracy - 1 / stimulus.n_targets


def recordings_in(folder):
    options = ReadOptions(parse_events("1=0,2=1" * (folder.name == "ssvep-muse")))
    for file in sorted([*folder.glob("*.fif"), *folder.glob("*.csv")]):
        yield f"{folder.name}/{file.stem}", replace(read_recording(file, options), origin=Origin())


def outcome_of(text, case, cures):
    """Whether a remark gives the exact cure, names the fault with another cure, or neither."""
    if cures(text):
        return "right"
    return "silent" if not text else "named" if NAMED.get(case, "\0") in text else "wrong"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--sets", nargs="*", help="Default: all.")
    parser.add_argument("--faults", nargs="*", choices=FAULTS, default=FAULTS)
    parser.add_argument("--seed", type=int, default=3)
    options = parser.parse_args()
    counts, times_s = Counter(), []

    def check(name, case, recording, stimulus, cures=lambda text: not text):
        began_s = time.process_time()
        remarks = description_doubts(recording, stimulus, WINDOW_S)
        text = " ".join(remark for remark in remarks if "given" in remark)
        times_s.append(time.process_time() - began_s)
        outcome = outcome_of(text, case, cures)
        counts[case, outcome] += 1
        if outcome != "right":
            print(f"{name}, {case}, {outcome}: {text:.230}", flush=True)

    for toml in sorted(options.recordings.glob("*/stimulus.toml")):
        if options.sets and toml.parent.name not in options.sets:
            continue
        stimulus = load_stimulus(toml)
        for name, recording in recordings_in(toml.parent):
            rngs = np.random.default_rng([options.seed, *name.encode()]).spawn(len(FAULTS))
            if toml.parent.name in RESTS:
                for each, in_blocks in ((s, b) for s in REST_STIMULI for b in (False, True)):
                    file = options.recordings / each / "stimulus.toml"
                    shown = load_stimulus(file if file.is_file() else each)
                    check(name, "rest", made_up(recording, shown, rngs[0], in_blocks), shown)
            elif len({event.target for event in recording.events} - {None}) > 1:
                check(name, "unspoiled", recording, stimulus)
                for fault in options.faults:
                    rng = rngs[FAULTS.index(fault)]
                    wrong, shown, cures = spoiled(recording, stimulus, fault, rng)
                    harmless = (
                        isinstance(shown, Ssvep)
                        and fault == "offset"
                        and above_chance(wrong, shown) > 0.5 * above_chance(recording, shown)
                    )
                    check(name, "harmless offset" if harmless else fault, wrong, shown, cures)
    print(
        "\n| Real EEG | Checks | Right | Named only | Silent | Wrong |\n|---|---|---|---|---|---|"
    )
    for case in (*FAULTS, "harmless offset", "unspoiled", "rest"):
        row = [counts[case, outcome] for outcome in ("right", "named", "silent", "wrong")]
        print(f"| {case} | {sum(row)} | {' | '.join(map(str, row))} |")
    print(f"\nCPU time of a check: median {np.median(times_s):.2f} s, most {max(times_s):.1f} s")


if __name__ == "__main__":
    main()
