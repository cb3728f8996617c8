"""The speller, used by participants made from real people: speed, lingering, idling and Help."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np
from scipy.signal import resample_poly

from benchmarks.people import RECORDINGS, people_flags
from photic.app.analysis.person import person_of
from photic.app.engine.config import load_config
from photic.app.tasks.calibration import calibrate_live
from photic.app.tasks.speller import pacing
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from tests.app.tasks.speller.sitting import Run, Script, chars_per_min, plan_for

# Written for this benchmark. No weight, threshold or prompt was chosen on them.
SENTENCES = (
    "Could you please open the window?",
    "I would like a cup of tea.",
    "What time is the doctor coming today?",
    "Thank you for visiting me yesterday.",
    "My left shoulder hurts a little.",
    "Let us go outside after lunch.",
    "Please call my daughter this evening.",
    "The television is much too loud.",
    "I slept very well last night.",
    "Can we have soup for dinner?",
)
USERS = {
    "trials": {"spell.pace": "trials"},
    "quick": {},
    "real": {"spell.eyes": "real"},
    "quick+neural": {"spell.neural_model": True},
    "real+neural": {"spell.eyes": "real", "spell.neural_model": True},
}
_STAYED = ("Q", "U", "I", "C", "K", "J", "A", "Z", None, "Z")


def speed(preset, flags, users, sentences=SENTENCES):
    """Each user copies each sentence, with a stretch of the person's background of its own."""
    for user in users:
        results = [
            Run(plan_for(preset, text, **flags, **USERS[user], seed=seed)).result
            for seed, text in enumerate(sentences)
        ]
        n = sum(r["selections"] for r in results)
        print(
            f"  {user:13}{sum(r['typed'] == r['intended'] for r in results)} of {len(results)} "
            f"finished, {chars_per_min(results):.1f} characters a minute, {n} selections, "
            f"{sum(r['accuracy'] * r['selections'] for r in results) / max(1, n):.1%} right",
            flush=True,
        )


def lingering(preset, flags, n_runs=10):
    """Eyes that keep to their own clock, and eyes that stay 2 s after the ring and then heed it."""
    by_clock = [(key, 2.0 if key else 1.0) for key in _STAYED]
    by_ring = [step for key in _STAYED for step in ([key, (key, 2.0)] if key else [(None, 1.0)])]
    for name, steps in (("2 s on each key", by_clock), ("2 s after each ring", by_ring)):
        typed = [
            Run(plan_for(preset, "", **flags, seed=seed), Script(*steps, (None, 1))).result["typed"]
            for seed in range(n_runs)
        ]
        wrong = [text for text in typed if text != "Quickjazz"]
        print(f"  {name}: {n_runs - len(wrong)} of {n_runs} exact", *wrong, flush=True)
    stared = ("A", "Delete", "Space", "M", "Undo", "Again", "Z", "Home")
    steps = [step for key in stared for step in (key, (key, 10.0))]
    counts = [
        len(Run(plan_for(preset, "", **flags, seed=seed), Script(*steps)).keys) for seed in range(4)
    ]
    print(f"  10 s on a key: {sum(counts)} selections in {len(stared) * len(counts)} visits")


def calling(preset, flags, n_runs=4):
    """From the wish to the alarm, for eyes that take 0.7 s to find Help on the new page."""
    starts = {
        "writing": ["A"],
        "digits": ["123"],
        "phrases": ["Home", "Phrases"],
        "rest": ["Home", "Rest"],
    }
    times_s = []
    for steps in starts.values():
        for seed in range(n_runs):
            script = Script(*steps, (None, 15.0), "Home", ("Home", 0.5), "Help")
            run = Run(plan_for(preset, "", **flags, seed=seed), script)
            wished_s = run.times_s("key")[len(steps) - 1] + 15.0
            times_s.append(next(iter(run.times_s("help")), np.inf) - wished_s)
    print(
        f"  Help: median {median(times_s):.1f} s, longest {max(times_s):.1f} s, "
        f"{sum(time_s <= 6 for time_s in times_s)} of {len(times_s)} within 6 s",
        flush=True,
    )


def idle_selections(preset, flags, duration_s):
    """On the keyboard, which is kept from going to rest."""
    with mock.patch.object(pacing, "_REST_AFTER_S", np.inf):
        return len(Run(plan_for(preset, "", **flags), Script((None, duration_s))).keys)


def idle_strangers(preset, flags, recordings):
    """Each rest of `rest-many` is the background of a head with this person's response.

    That head calibrates on the rest's later half and idles on the earlier one, with the eyes shut.
    """
    person, n, minutes = person_of(load_config(None, flags).simulation), 0, 0.0
    level = np.diff(np.hstack(person.left_over)).std()
    for path in sorted((recordings / "rest-many").glob("*.fif")):
        rest = read_recording(path)
        eeg = rest.data[rest.montage.rows("eeg")][: len(person.channels)]
        rates = round(person.sfreq), round(rest.montage.sfreq)
        eeg = resample_poly(eeg - eeg.mean(axis=1, keepdims=True), *rates, axis=1, padtype="line")
        eeg *= level / np.diff(eeg).std()
        head = replace(
            person,
            channels=person.channels[: len(eeg)],
            kernels=person.kernels[:, : len(eeg)],
            left_over=tuple(np.array_split(eeg, 2, axis=1)[::-1]),
        )
        with mock.patch("photic.app.processes.virtual.person_of", lambda _, head=head: head):
            n += idle_selections(preset, flags | {"decoding.model": None}, head.duration_s / 2)
        minutes += head.duration_s / 120
    print(f"  idle on rest-many: {n} selections in {minutes:.1f} min", flush=True)


def calibrated(preset, flags, folder, who):
    """The flags with a model, which is made unless `folder` has it."""
    if not (path := folder / f"{who}-{preset}.npz").exists():
        config = load_config(None, {"source": "simulated", **flags})
        calibrate_live(config, load_stimulus(preset), headless=True).save(path)
    return flags | {"decoding.model": path, "spell.save_to": folder / "typed" / "text.txt"}


def main():
    parts = ("speed", "lingering", "help", "idle", "strangers")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=RECORDINGS)
    parser.add_argument("--preset", default="gold-126")
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--users", nargs="*", choices=USERS, default=["trials", "quick", "real"])
    parser.add_argument("--models", type=Path, help="A folder that keeps the calibrations")
    options = parser.parse_args()
    preset = options.preset
    with tempfile.TemporaryDirectory() as scratch:
        for k, (who, flags) in enumerate(people_flags(options.recordings).items()):
            print(f"{preset}, simulated from {who}:", flush=True)
            flags = calibrated(preset, flags, options.models or Path(scratch), who)
            if "speed" in options.parts:
                speed(preset, flags, options.users)
            if "lingering" in options.parts:
                lingering(preset, flags)
            if "help" in options.parts:
                calling(preset, flags)
            if "idle" in options.parts:
                idle_s = person_of(load_config(None, flags).simulation).duration_s / 2
                n = idle_selections(preset, flags, idle_s)
                print(f"  idle on their own EEG: {n} selections in {idle_s / 60:.1f} min")
            if "strangers" in options.parts and k == 0:
                idle_strangers(preset, flags, options.recordings)


if __name__ == "__main__":
    main()
