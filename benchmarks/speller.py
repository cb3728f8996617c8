"""The speller: how much the language model helps, and whether idle EEG can end a pause."""

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.driving import Playback
from benchmarks.people import people_flags
from photic.app.engine.config import load_config
from photic.app.engine.loop import Loop, Result, Steps
from photic.app.engine.plan import Plan, open_light, open_loop
from photic.app.processes.virtual import TURN_S, run_virtual
from photic.app.tasks.calibration import prepare_model
from photic.app.tasks.speller.pausing import pause, resume_sequence
from photic.app.tasks.speller.task import spell_plan
from photic.decoders.deciding.selection import selector_for
from photic.hardware.files.reading import read_recording
from photic.hardware.files.recording import IDLE, Recording
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Stimulus

# Written for this benchmark. The language model holds word and word-pair counts and no sentences,
# and none of its weights was fitted to these.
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
RANDOM = "".join(np.random.default_rng(0).choice(list("abcdefghijklmnopqrstuvwxyz0123456789"), 20))


def copy_all(preset: str, jobs: Sequence[tuple[str, str]], **flags: object) -> list[Result]:
    """Copy each text with its language model. One simulated person does all in one sitting."""
    stimulus, flags = load_stimulus(preset), {"source": "simulated", **flags}
    config = load_config(None, flags)

    def sitting(loop: Loop) -> Steps[Result]:
        results = []
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "model.npz"
            (yield from prepare_model(loop, config.decoding, config.seed)).save(path)
            for text, kind in jobs:
                job = {"decoding.model": path, "spell.text": text, "spell.language_model": kind}
                task = spell_plan(load_config(None, flags | job), stimulus).task
                results.append((yield from task(loop)))
        return {"results": results}

    result = run_virtual(replace(spell_plan(config, stimulus), task=sitting))
    assert result is not None
    return list(result["results"])


def chars_per_min(results: Sequence[Result]) -> float:
    """Correct characters a minute over several texts."""
    correct = sum(r["correct_chars_per_min"] * r["writing_s"] for r in results)
    return float(correct / sum(r["writing_s"] for r in results))


def idle_part(recording: Recording) -> Recording:
    """The longest run of idle trials, with the pauses between them."""
    runs = groupby(sorted(recording.events), lambda event: event.name == IDLE)
    events = max((list(run) for is_idle, run in runs if is_idle), key=len)
    times_s = events[0].onset_s, events[-1].onset_s + events[-1].duration_s
    start, stop = (round(time_s * recording.montage.sfreq) for time_s in times_s)
    return Recording(recording.montage, recording.data[:, start:stop])


def steps_while_idle(idle: Recording, stimulus: Stimulus) -> int:
    """How far this EEG gets along the sequence that ends a pause."""
    # Idle EEG can calibrate nothing, so these decoders need no calibration.
    decoder = {"ssvep": "fbcca", "hfcc": "matched"}[stimulus.paradigm]
    config = load_config(None, {"decoding.calibration_s": 0, "decoding.decoder": decoder})
    sequence = resume_sequence(stimulus.n_targets)

    def task(loop: Loop) -> Steps[Result]:
        model = yield from prepare_model(loop, config.decoding, 0)
        yield from pause(loop, Scene(), selector_for(model, config.decoding), 1.0, lambda: False)
        return {}

    plan, furthest = Plan(config, (stimulus,), task), 0
    with open_loop(plan, Playback(idle), open_light(plan), lambda _: None) as loop:
        loop.begin(task, 0.0)
        for turn in range(int(idle.data.shape[1] / idle.montage.sfreq / TURN_S)):
            if not loop.step(turn * TURN_S):
                return len(sequence)
            furthest = max(furthest, loop.scene.message.count("\u25cf"))
    assert loop.scene.title == "Paused"
    return furthest


def _sentences(preset: str, who: str, flags: dict[str, object]) -> None:
    jobs = [(text, kind) for text in SENTENCES for kind in ("english", "off")]
    *results, random = copy_all(preset, [*jobs, (RANDOM, "english")], **flags)
    parts = {"with the model": results[::2], "without": results[1::2], RANDOM: [random]}
    print(f"{preset}, {random['decoder']}, simulated from {who}:")
    for name, part in parts.items():
        n = sum(r["selections"] for r in part)
        print(
            f"  {name:22}{sum(r['typed'] == r['intended'] for r in part)} of {len(part)} typed, "
            f"{chars_per_min(part):.1f} characters a minute, {n} selections, "
            f"{sum(r['accuracy'] * r['selections'] for r in part) / max(1, n):.1%} right"
        )
    print(f"  {chars_per_min(results[::2]) / chars_per_min(results[1::2]):.2f} times faster")


def _pauses(folder: Path) -> None:
    idles = [idle_part(read_recording(path)) for path in sorted(folder.glob("*.fif"))]
    minutes = sum(idle.data.shape[1] / idle.montage.sfreq for idle in idles) / 60
    for preset in ("ssvep-3", "hfcc-6", "ssvep-40"):
        stimulus = load_stimulus(preset)
        needed = len(resume_sequence(stimulus.n_targets))
        reached = [steps_while_idle(idle, stimulus) for idle in idles]
        print(
            f"{preset}: {reached.count(needed)} pauses ended by {minutes:.1f} min of real idle "
            f"EEG. It got at most {max(reached)} of {needed} steps."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    parser.add_argument("--presets", nargs="*", default=["gold-126", "mseq-63"])
    parser.add_argument("--no-pauses", action="store_true")
    options = parser.parse_args()
    for preset in options.presets:
        for who, flags in people_flags(options.recordings).items():
            _sentences(preset, who, flags)
    if not options.no_pauses:
        _pauses(options.recordings / "ssvep-idle")


if __name__ == "__main__":
    main()
