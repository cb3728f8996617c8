import os
import subprocess
import sys
import time

import pytest

from photic.app.engine.config import RunConfig, load_config
from photic.core.errors import InputError
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.hardware.files.reading import read_recording
from tests.app.tasks.experiments.rehearsing import SHORT


def names(path, kind):
    return [entry.event.name for entry in read_run(path).named(kind)]


def test_an_interrupted_run_goes_on_from_its_block_with_its_seed(rehearse):
    first = rehearse({10.7: "quit"}, config=RunConfig(seed=5))
    assert (first["finished"], first["blocks_done"], first["n_trials"]) == (False, 1, 3)
    with pytest.raises(InputError, match="another version"):
        rehearse(text=SHORT.replace("count = 2", "count = 3"))
    second = rehearse()
    assert (second["finished"], second["n_trials"]) == (True, 2)
    before, after = (names(path, "target") for path in second["recordings"])
    assert after == [before[2]] * 2 != before[:2]
    assert read_run(second["recordings"][1]).info.seed == 5
    with pytest.raises(InputError, match="already finished"):
        rehearse()
    again = rehearse(restart=True)
    assert (again["n_trials"], len(again["recordings"])) == (4, 1)


@pytest.mark.parametrize("at_s", [1.8, 2.8], ids=["rest", "trial"])
def test_what_a_pause_spoils_is_done_again(rehearse, at_s):
    run = read_run(*rehearse({at_s: "pause", 4: "pause"})["recordings"])
    assert [len(run.named(name)) for name in ("spoiled", "rest", "target")] == [1, 2, 4]
    whole = [entry.event for entry in run.named("rest") + run.named("target")]
    assert not [e for e in whole if e.onset_s < 4 and e.onset_s + e.duration_s > at_s]


def test_a_break_is_longer_on_request(rehearse):
    run = read_run(*rehearse({7.5: "key:r"})["recordings"])
    assert [round(entry.event.duration_s) for entry in run.named("break")] == [61, 1]


def test_a_stray_enter_gives_no_rating(rehearse):
    keys = {5.2: "key:return", 5.4: "key:9", 5.6: "key:up", 5.8: "key:up", 6.0: "key:left"}
    assert rehearse({**keys, 6.2: "key:return"})["ratings"][0]["value"] == 9.9


def test_on_the_led_driver_s_twin(rehearse):
    (path,) = rehearse(config=load_config(None, {"display": "led:COM3"}))["recordings"]
    assert sorted(names(path, "target")) == ["target/0"] * 2 + ["target/1"] * 2
    assert read_run(path).info.stimuli[0].waveform == "square"


def test_one_command_simulates_a_study(photic, tmp_path):
    (tmp_path / "short.toml").write_text(SHORT)
    assert "--participant P01" in photic("experiment", "short.toml", code=2).stderr
    result = photic("experiment", "short.toml", "--simulate", "--participants", 3, "--json").json
    assert [each["participant"] for each in result["participants"]] == ["sim01", "sim02", "sim03"]
    recordings = [read_recording(path) for path in find_recordings(tmp_path / "simulated-study")]
    assert len({recording.data[0, 100] for recording in recordings}) == 3
    assert all(recording.simulated for recording in recordings)


@pytest.mark.realtime
def test_in_a_real_window_with_the_rating_typed(tmp_path, xvfb):
    (tmp_path / "short.toml").write_text(SHORT.replace("each_target = true", ""))
    command = "experiment short.toml --participant P01 --source simulated --size 640x360"
    environment = {**os.environ, **xvfb}

    def n_trials():
        return sum(len(names(path, "target")) for path in find_recordings(tmp_path))

    with subprocess.Popen(
        [sys.executable, "-m", "photic.app", *command.split()], cwd=tmp_path, env=environment
    ) as process:
        try:
            deadline = time.monotonic() + 200
            while n_trials() < 4:
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.2)
            keys = "search --onlyvisible --name Photic windowfocus --sync key 7 Right Right Return"
            subprocess.run(["xdotool", *keys.split()], env=environment, check=True, timeout=30)
            assert process.wait(60) == 0
        finally:
            process.kill()
    run = read_run(*find_recordings(tmp_path))
    assert [entry.details["value"] for entry in run.named("rating")] == [7.2]
    assert len(run.named("block")) == 1


def test_a_planted_effect_moves_its_own_ratings_and_response(rehearse):
    text = f"{SHORT}[[planted]]\ntargets = [1]\nstrength = 20\neach_trial = 0.5\nrating = -2"
    runs = [rehearse(text=text, restart=True, effect=effect) for effect in (0, 1)]
    plain, planted = ({r["alone"]: r["value"] for r in run["ratings"]} for run in runs)
    assert (planted[0], planted[1]) == (plain[0], pytest.approx(plain[1] - 2))
    before, after = (read_recording(*run["recordings"]) for run in runs)
    added = after.data[6] - before.data[6]
    sizes = {0: [], 1: []}
    for event in (event for event in after.events if event.target is not None):
        sizes[event.target].append(added[round(250 * event.onset_s) :][150:250].std())
    assert max(sizes[0]) < 1e-3 < sizes[1][1] == pytest.approx(sizes[1][0] * 9 / 19, rel=0.05)
    with pytest.raises(InputError, match="planted"):
        rehearse(restart=True, effect=1)


def test_later_participants_stay_on_the_gamma_that_the_study_began_with(rehearse):
    rehearse({2: "quit"}, config=RunConfig.model_validate({"display": {"gamma": 1}}))
    run = read_run(*rehearse(code="P02")["recordings"])
    assert run.info.configuration["display"]["gamma"] == 1
