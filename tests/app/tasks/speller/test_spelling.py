"""Whole spelling runs on virtual time, with simulated EEG unless a test says otherwise."""

import pickle
from dataclasses import replace

import pytest

from benchmarks.speller import (
    RANDOM,
    SENTENCES,
    chars_per_min,
    copy_all,
    idle_part,
    steps_while_idle,
)
from photic.app.engine.config import load_config
from photic.app.engine.loop import Listener
from photic.app.engine.plan import Gaze
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.speller.pausing import resume_sequence
from photic.app.tasks.speller.score import Score
from photic.app.tasks.speller.task import spell_plan, summary_lines
from photic.core.errors import InputError
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus

CLEAR = {"simulation.strength": 4.0}


def plan_for(preset, text, eyes_closed=False, **flags):
    if preset.startswith("hfcc"):
        flags["decoding.calibration_s"] = 0
    config = load_config(None, {"source": "simulated", "spell.text": text, **CLEAR, **flags})
    return spell_plan(config, load_stimulus(preset), eyes_closed)


class Events(Listener):
    """Runs a plan, and keeps what it marks."""

    def __init__(self, plan, orders=lambda now_s: ()):
        self.marked = []

        def task(loop):
            loop.listeners.append(self)
            return plan.task(loop)

        self.result = run_virtual(replace(plan, task=task), orders=orders)

    def on_event(self, event, details):
        self.marked.append((event.name, details))

    def named(self, name):
        return [details for found, details in self.marked if found == name]


def looking_at(*signs):
    """A gaze policy that looks at one key after another, and follows cues."""
    waiting = list(signs)

    def gaze_policy(scene):
        if scene.chosen is not None:
            del waiting[:1]
        if scene.cue is not None or scene.chosen is not None or not waiting:
            return Gaze(scene.cue)
        return Gaze(next(k for k, label in enumerate(scene.labels) if waiting[0] in label.split()))

    return gaze_policy


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "text"), [("mseq-31", "hI"), ("hfcc-6", "No 1"), ("hfcc-27", "Jo")]
)
def test_the_text_is_copied_in_its_own_case(preset, text):
    result = run_virtual(pickle.loads(pickle.dumps(plan_for(preset, text))))
    assert result["typed"] == result["intended"] == text
    assert result["accuracy"] > 0.8
    assert not result["gave_up"]


@pytest.mark.slow
def test_with_closed_eyes_the_run_ends_soon_and_without_the_text():
    result = run_virtual(plan_for("hfcc-27", "the", eyes_closed=True))
    assert result["typed"] != "the"
    # Six trials at the longest, each with its gaze shift.
    assert result["writing_s"] <= 6 * (12 + 1)
    assert "ended early" in summary_lines(result)[-1]


@pytest.mark.slow
def test_the_language_model_makes_writing_faster_and_a_random_string_possible():
    jobs = [(SENTENCES[0], "english"), (SENTENCES[0], "off"), (RANDOM[:6], "english")]
    results = copy_all("gold-126", jobs, **{"simulation.strength": 2.0})
    assert [result["typed"] for result in results] == [text for text, _ in jobs]
    assert chars_per_min(results[:1]) > 1.5 * chars_per_min(results[1:2])


@pytest.mark.slow
def test_the_text_to_copy_does_not_reach_the_prior():
    def priors(text):
        plan = replace(plan_for("hfcc-27", text), gaze_policy=looking_at("T", "E"))
        events = Events(plan, lambda now_s: ["quit"] * (now_s > 12))
        return [details["prior"] for details in events.named("decision")[:2]]

    assert priors("tea") == priors("zoo")
    assert len(priors("tea")) == 2


def test_a_character_that_the_keyboard_lacks_is_refused():
    with pytest.raises(InputError, match=r"has no 'é', '\\n'"):
        plan_for("mseq-63", "café\n")


def test_free_writing_is_saved_as_it_goes_and_paused_and_resumed_by_gaze(tmp_path):
    path = tmp_path / "letter.txt"
    plan = plan_for("hfcc-27", "", **{"spell.save_to": path})
    gaze_policy = looking_at("H", "123", "Pause", "O", "\u232b", "I")
    on_disk = set()

    def operator(now_s):
        on_disk.add(path.read_text() if path.exists() else "")
        return ["quit"] * ("Hi\n" in on_disk or now_s > 90)

    events = Events(
        replace(plan, task=replace(plan.task, intended=""), gaze_policy=gaze_policy), operator
    )
    assert events.result["typed"] == "Hi"
    assert events.result["accuracy"] == pytest.approx(5 / 6)
    assert {"H\n", "Ho\n", "Hi\n"} <= on_disk
    names = [name for name, _ in events.marked]
    paused = events.marked[names.index("pause") + 1 : names.index("resume")]
    assert [details["target"] for _, details in paused] == [None] * len(resume_sequence(27))


@pytest.mark.slow
def test_a_stare_at_the_resume_key_does_not_resume_but_the_operator_can():
    first = looking_at("123", "Pause")

    def gaze_policy(scene):
        return Gaze(resume_sequence(27)[0]) if scene.title == "Paused" else first(scene)

    plan = plan_for("hfcc-27", "a", **{"source": "lsl"})
    orders = {30: ["pause"], 32: ["pause"]}
    stared = Events(replace(plan, gaze_policy=gaze_policy), lambda now_s: ["quit"] * (now_s > 30))
    assert (len(stared.named("pause")), len(stared.named("resume"))) == (1, 0)
    first = looking_at("123", "Pause")
    helped = Events(
        replace(plan, gaze_policy=gaze_policy), lambda t: orders.get(t, ["quit"] * (t > 34))
    )
    assert len(helped.named("resume")) == 1


@pytest.mark.parametrize("preset", ["ssvep-3", "hfcc-27"])
def test_real_idle_eeg_does_not_resume(recordings, preset):
    idle = idle_part(read_recording(recordings / "ssvep-idle" / "sub-03_run-1_eeg.fif"))
    stimulus = load_stimulus(preset)
    assert idle.data.shape[1] > 45 * idle.montage.sfreq
    assert steps_while_idle(idle, stimulus) < len(resume_sequence(stimulus.n_targets)) - 1


def test_figures_count_the_time_of_undecided_trials():
    score = Score(n_targets=32, gaze_shift_s=1.0)
    for time_s, right in ((1.0, True), (5.0, None), (1.0, True)):
        score.add(time_s, right)
    figures = score.figures(n_correct=4)
    assert figures["itr_bits_per_min"] == pytest.approx(2 * 5 * 60 / 10)
    assert figures["correct_chars_per_min"] == pytest.approx(24)
