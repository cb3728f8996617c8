"""The speller, used by participants made from real people: speed, lingering, idling and Help.

The part `selections` and the user `real+neural` need the extra `neural`.
"""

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
from photic.app.tasks.speller import pacing, speller
from photic.app.tasks.speller.copying import right_steps
from photic.app.tasks.speller.keyboard import ENGLISH
from photic.app.tasks.speller.neural import Forecaster
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from tests.app.tasks.speller.sitting import Hands, Run, Script, chars_per_min, plan_for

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
    "Have you heard from your brother?",
    "This blanket is too heavy for me.",
    "I hope the weather is better tomorrow.",
    "Do not forget to lock the door.",
    "When does the football match start?",
)
USERS = {
    "trials": {"spell.pace": "trials", "decoding.adapt": False},
    "quick": {},
    "real": {"spell.eyes": "real"},
    "real+neural": {"spell.eyes": "real", "spell.neural_model": True},
}
_STAYED = ("Q", "U", "I", "C", "K", "J", "A", "Z", None, "Z")


class KeptForecaster(Forecaster):
    """Loads the neural model once for all runs."""

    kept = None

    @classmethod
    def of(cls, *arguments, **options):
        cls.kept = cls.kept or cls(*arguments, **options)
        cls.kept._asked, cls.kept._due = None, []
        return cls.kept

    def close(self):
        """Its process ends with this one."""


def selections(preset, sentences=SENTENCES):
    """With no EEG: how many selections a flawless user needs, who takes 2 s for each."""
    for neural in (False, True):
        n = 0
        for text in sentences:
            with Hands(preset, text, **{"spell.neural_model": neural}) as hands:
                while not hands.speller.is_copied:
                    for _ in range(20):
                        hands.speller.on_turn(hands.loop)
                        hands.loop.now_s += 0.1
                    hands.speller.press(right_steps(hands.speller.scene(), ENGLISH.letters)[0], 2)
                    n += 1
        print(f"neural {neural}: {n} selections for {len(''.join(sentences))} characters")


def speed(preset, flags, users, sentences):
    """Each user copies each sentence, with a stretch of the person's background of its own."""
    found = {}
    for user in users:
        found[user] = [
            Run(plan_for(preset, text, **flags, **USERS[user], seed=seed)).result
            for seed, text in enumerate(sentences)
        ]
        print_speed(user, found[user])
    return found


def print_speed(user, results):
    n = sum(r["selections"] for r in results)
    print(
        f"  {user:13}{sum(r['typed'] == r['intended'] for r in results)} of {len(results)} "
        f"finished, {chars_per_min(results):.1f} characters a minute, {n} selections, "
        f"{sum(r['accuracy'] * r['selections'] for r in results) / max(1, n):.1%} right",
        flush=True,
    )


def lingering(preset, flags, n_runs=2):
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
    made = Run(plan_for(preset, "", **flags), Script(*steps)).keys
    print(f"  10 s on a key: {len(made)} selections in {len(stared)} visits:", *made, flush=True)


def calling(preset, flags, n_runs=1):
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


def idle_selections(preset, flags, duration_s, written=()):
    """On the keyboard, which is kept from going to rest, after writing with these keys."""
    with mock.patch.object(pacing, "_REST_AFTER_S", np.inf):
        run = Run(plan_for(preset, "", **flags), Script(*written, (None, duration_s)))
    return len(run.keys) - len(written)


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
        with mock.patch("photic.app.processes.viewer.person_if_any", lambda _, head=head: head):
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
    parts = ("selections", "speed", "lingering", "help", "idle", "strangers")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=RECORDINGS)
    parser.add_argument("--preset", default="gold-126")
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--users", nargs="*", choices=USERS, default=list(USERS))
    parser.add_argument("--people", nargs="*", help="Such as sub-01. Default: all")
    parser.add_argument("--idle-s", type=float, default=180, help="On each person's own EEG")
    parser.add_argument("--models", type=Path, help="A folder that keeps the calibrations")
    options = parser.parse_args()
    preset, people, speeds = options.preset, people_flags(options.recordings), []
    speller.Forecaster = KeptForecaster.of
    if "selections" in options.parts:
        selections(preset)
    with tempfile.TemporaryDirectory() as scratch:
        for k, (who, flags) in enumerate(people.items()):
            if who not in (options.people or people):
                continue
            print(f"{preset}, simulated from {who}:", flush=True)
            flags = calibrated(preset, flags, options.models or Path(scratch), who)
            if "speed" in options.parts:
                speeds.append(speed(preset, flags, options.users, SENTENCES[k :: len(people)]))
            if "lingering" in options.parts:
                lingering(preset, flags)
            if "help" in options.parts:
                calling(preset, flags)
            if "idle" in options.parts:
                n = idle_selections(preset, flags, options.idle_s, "WAITING")
                print(f"  idle on their own EEG: {n} selections in {options.idle_s / 60:.1f} min")
            if "strangers" in options.parts and k == 0:
                idle_strangers(preset, flags, options.recordings)
    for user in options.users * bool(speeds):
        print_speed(f"all, {user} ", [result for found in speeds for result in found[user]])


if __name__ == "__main__":
    main()
