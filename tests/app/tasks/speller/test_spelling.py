"""Whole spelling runs on virtual time, with simulated EEG."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import pytest

from photic.app.analysis.trials import Playback
from photic.app.engine.config import load_config
from photic.app.engine.people import person_folder
from photic.app.processes.replay import write_all
from photic.app.processes.rerun import written_stretches
from photic.app.tasks.calibration import calibrate_live
from photic.app.tasks.speller.pausing import resume_sequence
from photic.app.tasks.speller.score import Score
from photic.app.tasks.speller.task import summary_lines
from photic.core.errors import InputError
from photic.hardware.files.bids.runs import read_run
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from tests.app.tasks.speller.sitting import Run, Script, plan_for

CLEAR = {"simulation.strength": 3.0}
TRIALS = {"simulation.strength": 4.0, "decoding.calibration_s": 0, "spell.pace": "trials"}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    config = load_config(None, {"source": "simulated", "decoding.calibration_s": 17, **CLEAR})
    path = tmp_path_factory.mktemp("model") / "model.npz"
    calibrate_live(config, load_stimulus("gold-126"), headless=True).save(path)
    return path


@pytest.fixture
def plan(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PHOTIC_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("photic.app.tasks.speller.outlets.speech_command", lambda voice: None)
    flags = {"decoding.model": model, **CLEAR}
    return lambda text="", **more: plan_for("gold-126", text, **flags | more)


@pytest.mark.slow
def test_real_eyes_copy_a_text_in_its_own_case(plan):
    result = Run(pickle.loads(pickle.dumps(plan("hI all", **{"spell.eyes": "real"})))).result
    assert result["typed"] == result["intended"] == "hI all"
    assert result["self_paced"]


@pytest.mark.slow
def test_a_key_counts_once_for_each_visit_however_long(plan):
    steps = ("J", 2), ("A", 2), ("Z", 2), (None, 1), ("Z", 2), ("Y", 2), ("Delete", 10)
    run = Run(plan(), Script(*steps))
    assert run.keys == ["J", "A", "Z", "Z", "Y", "Delete"]
    assert run.result["typed"] == "Jazz"
    assert any(0 < max(scene.evidence, default=0) < 1 for scene in run.scenes)


@pytest.mark.slow
def test_offers_can_be_read_on_their_keys_and_in_the_panel_and_are_chosen_by_staying(plan):
    glances = [(word, 0.4) for word in ("i", "please", "the", "can", "my")]
    run = Run(plan(), Script(*glances, (None, 4), ("please", 1.5)))
    assert run.keys == ["please"]


@pytest.mark.slow
def test_help_from_rest_sounds_until_it_is_answered(plan, monkeypatch):
    class Bell:
        most_targets = 40
        select = poll = close = lambda *_: None

        def call(self, on, now_s):
            calls.append((on, now_s))

    calls = []
    monkeypatch.setattr("photic.app.engine.opening.open_output", lambda *_: Bell())
    script = Script("Home", "Rest", (None, 1), "Home", "Help", (None, 9))
    orders = {9.0: ["pause"], 11.0: ["key:return"]}
    run = Run(plan(outputs=("lsl",)), script, lambda now_s: orders.get(round(now_s, 3), []))
    assert [on for on, _ in calls] == [True, False]
    assert calls[0][1] < run.times_s("key")[1] + 1 + 6
    assert calls[1][1] == pytest.approx(11.0)
    resting = [scene for scene in run.scenes if scene.title == "Resting"]
    assert {(scene.hidden, scene.hides_patch) for scene in resting} == {(tuple(range(39)), True)}
    assert {scene.tone_hz for scene in run.scenes if not scene.trial} > {880.0, 660.0}
    assert run.scenes[-1].tone_hz == 0


@pytest.mark.slow
def test_choosing_to_drive_never_arms_and_home_stops_the_chair(plan):
    script = Script("Home", (None, 1), "Drive", (None, 4), ("Forward", 2), "Home", (None, 1), "Yes")
    flags, orders = {"spell.drive": True, "drive.idle_s": 0}, {1.5: ["arm"], 6.0: ["arm"]}
    run = Run(plan(**flags), script, lambda now_s: orders.get(round(now_s, 3), []))
    assert "Not armed: the user is not on the page Drive." in run.said
    assert run.times_s("armed") == [pytest.approx(6.0, abs=0.2)]
    assert run.named("command")[0]["command"] == "forward"
    assert [details["reason"] for details in run.named("disarmed")] == ["the user chose Home"]
    assert run.keys == ["Home", "Drive", "Yes"]


@pytest.mark.slow
def test_what_is_deleted_is_unlearned_and_the_run_replays_as_it_went(plan, tmp_path):
    flags = {"recording.out": tmp_path / "out", "recording.participant": "P03"}
    run = Run(plan(**flags), Script("Q", "X", "Z", "K", "Undo", "Delete", "U", (None, 0.3)))
    assert run.result["typed"] == "Qxu"
    assert [step["unlearn"] for step in run.named("learning") if "unlearn" in step] == [4, 3]
    assert len(list(person_folder("P03").glob("*.npz"))) == 1

    (path,) = (tmp_path / "out").rglob("*.vhdr")
    recording = read_recording(path)
    (stretch,) = written_stretches(recording, read_run(path))
    playback, first = Playback(recording, 5), round(stretch.onset_s * recording.montage.sfreq)

    def epoch(_, duration_s, offset_s):
        start = first + round(offset_s * recording.montage.sfreq)
        return playback.epoch(start, duration_s, stretch.flips)

    sent = []
    list(write_all([stretch], SimpleNamespace(trials={1: stretch}, epoch=epoch, send=sent.append)))
    assert sent == [details["target"] for details in run.named("decision")]
    assert len({id(model) for model in stretch.models.values()}) > 1


def test_a_real_chair_is_refused_to_a_simulated_writer(plan):
    with pytest.raises(InputError, match="real chair"):
        plan("a", **{"spell.drive": True, "drive.chair": "bridge:COM3"})


@pytest.mark.slow
def test_with_no_selection_the_speller_goes_to_rest(plan, monkeypatch):
    monkeypatch.setattr("photic.app.tasks.speller.pacing._REST_AFTER_S", 2.0)
    run = Run(plan(), Script((None, 3)))
    assert (run.keys, run.scenes[-1].title) == ([], "Resting")


@pytest.mark.slow
def test_private_writing_leaves_no_trace(plan, tmp_path):
    flags = {"spell.private": True, "recording.out": tmp_path / "out"}
    run = Run(plan("Zebra", **flags), until_s=4)
    assert run.result["selections"] >= 2
    assert "Ze" not in f"{run.result}{run.said}{run.named('key')}"
    files = {path.name: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert not [name for name, data in files.items() if b"Ze" in data or b"decision" in data]
    assert [len(data) for name, data in files.items() if name.endswith(".eeg")] < [10_000]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cause"),
    [({"decoding.window_s": 1}, "window_s"), ({"decoding.accuracy": 0.9}, "acc")],
)
def test_the_settings_of_trials_give_trials_and_say_so(plan, flags, cause):
    run = Run(plan("a", **flags))
    assert (run.result["typed"], run.result["self_paced"]) == ("a", False)
    assert any(cause in line for line in run.said)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "text"), [("hfcc-6", "No 1"), ("hfcc-27", "Jo")])
def test_a_text_is_copied_in_trials(preset, text):
    result = Run(plan_for(preset, text, **TRIALS)).result
    assert result["typed"] == text
    assert result["accuracy"] > 0.8
    assert not result["gave_up"]


@pytest.mark.slow
def test_with_closed_eyes_the_run_ends_soon_and_without_the_text(plan, monkeypatch):
    monkeypatch.setattr("photic.app.tasks.speller.pacing._UNDECIDED_S", 2.0)
    result = Run(plan("the", eyes_closed=True)).result
    assert result["selections"] == 0
    assert "ended early" in summary_lines(result)[-1]


@pytest.mark.slow
def test_the_text_to_copy_does_not_reach_the_prior(plan):
    def priors(text):
        return [offer["prior"] for offer in Run(plan(text), Script("T", "E")).named("offered")]

    assert (first := priors("tea")) == priors("zoo")
    assert len(first) >= 2


def test_a_character_that_the_keyboard_lacks_is_refused():
    with pytest.raises(InputError, match=r"has no 'é', '\\n'"):
        plan_for("mseq-63", "café\n")


@pytest.mark.slow
def test_in_trials_a_stare_does_not_end_a_rest_but_following_the_key_does():
    class Resting(Script):
        def at(self, scene, time_s):
            gaze = super().at(scene, time_s)
            return gaze._replace(target=look(scene)) if scene.title == "Paused" else gaze

    for look, resumes in ((lambda _: resume_sequence(27)[0], 0), (lambda scene: scene.cue, 1)):  # noqa: B007
        plan = plan_for("hfcc-27", "a", source="lsl", **TRIALS)
        plan = replace(plan, gaze_policy=Resting("123", "Edit", "Home", "Rest"))
        run = Run(plan, until_s=22)
        assert (len(run.named("pause")), len(run.named("resume"))) == (1, resumes)


def test_figures_count_the_time_of_undecided_trials():
    score = Score(n_targets=32, gaze_shift_s=1.0)
    for time_s, right in ((1.0, True), (5.0, None), (1.0, True)):
        score.add(time_s, right)
    figures = score.figures(n_correct=4)
    assert figures["itr_bits_per_min"] == pytest.approx(2 * 5 * 60 / 10)
    assert figures["correct_chars_per_min"] == pytest.approx(24)
