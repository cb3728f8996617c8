"""The drive task on virtual time. `benchmarks/driving.py` runs more seeds and more people."""

from contextlib import closing
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from photic.app.engine.config import load_config
from photic.app.engine.drive_settings import Command
from photic.app.engine.opening import open_loop
from photic.app.engine.orders import scripted
from photic.app.engine.plan import Gaze, open_light
from photic.app.processes.viewer import Viewer, Watched
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.calibration import calibrate_live
from photic.app.tasks.drive import view
from photic.app.tasks.drive.driver import Driver
from photic.app.tasks.drive.driving import Driving
from photic.app.tasks.registry import plan_task
from photic.core.errors import InputError
from photic.decoders.deciding import gaze_evidence
from photic.decoders.deciding.gaze import AttentionTracker
from photic.hardware.devices.obstacles import Surroundings
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.hardware.files.reading import read_recording
from photic.hardware.simulation.chair import COURSE
from photic.stimuli.scene import Scene
from photic.stimuli.screen.painter import Painter
from tests.app.tasks.drive.playback import replay_into_chair

STRONG = {"simulation.strength": 4, "decoding.calibration_s": 0, "drive.idle_s": 0}


def plan(eyes_closed=False, **flags):
    flags = {"task": "drive", "source": "simulated", **STRONG, **flags}
    return plan_task(load_config(None, flags), eyes_closed)


@pytest.mark.realtime
def test_the_demo_reaches_the_goal_and_its_replay_repeats_every_command(photic, tmp_path):
    result = photic("demo", "--task", "drive", "--headless", "--out", "out", "--json").json
    assert (result["reached_goal"], result["collisions"], result["disarms"]) == (True, 0, [])
    (path,) = find_recordings(tmp_path / "out")
    again = photic("replay", path, "--speed", 1000, "--json").json
    assert again["n_same"] == again["n_trials"] == result["selections"]


@pytest.mark.parametrize(
    "flags",
    [
        {"stimulus": "ssvep-3", "drive.chair": "bridge:simulated"},
        {"stimulus": "chaotic-31", "decoding.calibration_s": 20, "display": "led:simulated"},
    ],
)
@pytest.mark.slow
def test_other_paradigms_displays_and_controllers_reach_it_too(flags):
    result = run_virtual(plan(**flags), turn_s=0.05)
    assert (result["reached_goal"], result["collisions"]) == (True, 0)


@pytest.mark.slow
def test_closed_eyes_move_nothing_and_the_run_ends():
    result = run_virtual(plan(eyes_closed=True), turn_s=0.05)
    assert (result["reached_goal"], result["selections"]) == (False, 0)


def test_real_idle_eeg_leaves_an_armed_chair_still_and_real_gazes_move_it(recordings):
    folder = recordings / "ssvep-idle"
    recording = read_recording(folder / "sub-03_run-1_eeg.fif")
    cued = [event for event in recording.events if event.target is not None]
    until_s = cued[4].onset_s
    log, _ = replay_into_chair(recording, folder / "stimulus.toml", until_s)
    assert np.mean(log.armed) > 0.95
    # The run opens with eight idle trials. The pauses between them count too.
    first_s, last_s = recording.events[0].onset_s, cued[0].onset_s - 1
    assert last_s - first_s > 45
    assert not [command for command in log.commands if first_s < command.time_s < last_s]
    # The first gaze is a faint one, and may be missed.
    given = [command.target for command in log.commands if command.time_s > last_s]
    assert given in [[event.target for event in cued[first:4]] for first in (0, 1)]


class Spoiled:
    """A source whose chunks pass through `spoil`."""

    def __init__(self, source):
        self._source, self.montage, self.spoil = source, source.montage, None

    def read(self, now_s):
        chunks = self._source.read(now_s)
        return [c for c in map(self.spoil, chunks) if c] if self.spoil else chunks


class Drive:
    """A run whose participant stares at `target`."""

    def __init__(self, loop, source):
        self.loop, self.source, self.turn = loop, source, 0

    def run(self, duration_s, *orders):
        scenes = []
        for k in range(round(duration_s / 0.02)):
            self.turn += 1
            self.loop.step(now_s := self.turn * 0.02, scripted(() if k else orders, now_s))
            scenes.append(self.loop.scene)
        return scenes


@pytest.fixture
def drive(request):
    gaze, flags = [Gaze(0)], {"simulation.blinks_per_min": 0, **getattr(request, "param", {})}
    staring = replace(
        plan(**flags), gaze_policy=lambda s: gaze[0] if s.cue is None else Gaze(s.cue)
    )
    viewer = Viewer(staring, 0.0)
    source = Spoiled(viewer)
    with (
        closing(Watched(open_light(staring), viewer)) as display,
        open_loop(staring, source, display, lambda _: None) as loop,
    ):
        loop.begin(staring.task, 0.0)
        made = Drive(loop, source)
        made.gaze = gaze
        while flags.get("decoding.calibration_s") and made.run(1)[-1].title != view.ARMED_SLOW:
            pass
        assert made.run(5)[-1].message == "Going forward"
        yield made


def scaled(rows, gain):
    return lambda chunk: replace(
        chunk, data=chunk.data * np.where(np.arange(8) < rows, gain, 1)[:, None]
    )


@pytest.mark.parametrize(
    ("spoil", "within_s", "reason"),
    [
        (lambda chunk: None, 0.26, "the EEG stopped"),
        (lambda chunk: replace(chunk, gap=True), 0.04, "EEG samples were lost"),
        (scaled(8, 0), 0.3, "is flat"),
        (scaled(4, np.nan), 0.3, "is unplugged"),
        (scaled(8, 30), 0.8, "check the reference"),
    ],
)
def test_bad_eeg_stops_and_disarms_for_good(drive, spoil, within_s, reason):
    drive.source.spoil = spoil
    assert reason in drive.run(within_s)[-1].message
    assert drive.run(0.3, "arm")[-1].title == view.DISARMED
    drive.source.spoil = None
    scenes = drive.run(4)
    assert {(scene.title, scene.trial) for scene in scenes} == {(view.DISARMED, 0)}
    assert scenes[40].room.chair == scenes[-1].room.chair


def test_one_bad_channel_of_eight_does_not_disarm(drive):
    drive.source.spoil = scaled(1, 0)
    assert drive.run(3)[-1].message == "Going forward"


def test_flicker_that_ends_disarms(drive):
    drive.loop.display.show(Scene(), drive.loop.now_s)
    drive.loop.display.show = lambda scene, now_s: None
    assert drive.run(0.1)[-1].message == "Disarmed: the flicker ended"


@pytest.mark.parametrize("order", ["stop", "pause", "key:unfocused"])
def test_only_the_operators_order_arms_again(drive, order):
    assert drive.run(0.02, order, "arm")[-1].title == view.DISARMED
    assert drive.run(2, "key:a", "key:arm", "pause")[-1].title == view.DISARMED
    drive.run(0.2)
    assert drive.run(3, "arm")[-1].message == "Going forward"


@pytest.mark.slow
def test_a_held_gaze_switches_speed_once_and_stop_stops(drive):
    drive.gaze[0] = Gaze(5)
    titles = [scene.title for scene in drive.run(8)]
    assert set(titles[titles.index(view.ARMED_FAST) :]) == {view.ARMED_FAST}
    drive.gaze[0] = Gaze(2)
    drive.run(0.5, "stop")
    drive.run(0.1, "arm")
    assert "Turning left" in [scene.message for scene in drive.run(3)]
    drive.gaze[0] = Gaze(4)
    stopped = [scene for scene in drive.run(3) if scene.chosen == 4]
    assert {scene.message for scene in stopped} == {view.DOING[None]}


@pytest.mark.slow
def test_a_held_gaze_drives_without_a_break_and_a_glance_away_ends_it(drive):
    assert {scene.message for scene in drive.run(6)} == {"Going forward"}
    drive.gaze[0] = Gaze(3)
    scenes = drive.run(2.5)
    assert scenes[-1].message == "Turning right"
    assert scenes[-1].evidence[3] > 0.9 > 0.1 > scenes[-1].evidence[0]
    drive.gaze[0] = Gaze()
    assert {scene.message for scene in drive.run(3)[50:]} == {view.DOING[None]}


def test_a_motion_without_fresh_evidence_runs_out(drive, monkeypatch):
    monkeypatch.setattr(
        gaze_evidence._Growing, "added", lambda self, *_: np.zeros((self.n_rows, 6))
    )
    scenes = drive.run(2.4)
    assert (scenes[70].message, scenes[-1].message) == ("Going forward", view.DOING[None])
    assert scenes[-1].chosen == 0


@pytest.mark.parametrize(
    "drive",
    [
        {"stimulus": "gold-6", "decoding.calibration_s": 13},
        {"stimulus": "ssvep-6", "decoding.calibration_s": 13},
        {"stimulus": "hfcc-6", "decoding.calibration_s": 13},
        {"stimulus": "ssvep-6", "decoding.decoder": "cca"},
    ],
    indirect=True,
    ids=str,
)
@pytest.mark.slow
def test_a_clench_stops_every_kind_of_decoder_and_leaves_the_chair_armed(drive):
    rng = np.random.default_rng(0)
    drive.source.spoil = lambda c: replace(c, data=c.data + rng.normal(0, 25, c.data.shape))
    scenes = drive.run(0.5)
    drive.source.spoil = None
    assert {scene.message for scene in scenes[20:] + drive.run(0.8)} == {view.CLENCHED}
    assert drive.run(5)[-1].message == "Going forward"


@pytest.mark.parametrize("drive", [{"stimulus": "ssvep-6"}], indirect=True)
@pytest.mark.slow
def test_a_held_clench_never_becomes_the_baseline_even_across_arming(drive):
    rng = np.random.default_rng(0)
    drive.source.spoil = lambda c: replace(c, data=c.data + rng.normal(0, 25, c.data.shape))
    scenes = drive.run(12)[25:]
    drive.run(0.5, "stop")
    scenes += drive.run(12, "arm")[40:]
    assert {scene.message for scene in scenes} == {view.CLENCHED}
    drive.source.spoil = None
    assert drive.run(5)[-1].message == "Going forward"


@pytest.mark.parametrize("drive", [{"stimulus": "ssvep-6"}], indirect=True)
@pytest.mark.slow
def test_a_failing_reference_never_becomes_the_new_normal(drive):
    drive.source.spoil = scaled(8, 30)
    drive.run(1)
    for _ in range(8):
        assert {scene.title for scene in drive.run(5, "arm")} == {view.DISARMED}
    drive.source.spoil = None
    drive.run(2)
    assert drive.run(4, "arm")[-1].message == "Going forward"


@pytest.mark.parametrize("drive", [{"stimulus": "ssvep-6"}], indirect=True)
@pytest.mark.slow
def test_nor_does_one_that_fails_slowly(drive):
    drive.gaze[0], began_s = Gaze(), drive.loop.now_s
    drive.source.spoil = lambda c: scaled(8, 1.06 ** (drive.loop.now_s - began_s))(c)
    assert "check the reference" in drive.run(40)[-1].message


@pytest.mark.slow
def test_a_model_whose_calibration_found_no_response_is_refused(tmp_path):
    flags = {"simulation.strength": 0, "decoding.calibration_s": 34, "stimulus": "gold-6"}
    with pytest.raises(InputError, match=r"must not drive.*No response was found"):
        run_virtual(blind := plan(**flags), turn_s=0.05)
    calibrate_live(blind.config, blind.stimuli[0], headless=True).save(tmp_path / "model.npz")
    with pytest.raises(InputError, match="must not drive"):
        plan(**{"decoding.model": tmp_path / "model.npz"})


@pytest.mark.parametrize("chair", ["sabertooth:simulated", "bridge:simulated"])
@pytest.mark.slow
def test_a_driver_who_stares_at_forward_is_held_off_the_wall_and_told_why(chair, tmp_path):
    flags = {"drive.chair": chair, "drive.sensors": "all", "drive.power": 0.6}
    flags["stimulus"] = "ssvep-6"
    scenes, staring = [], plan(**flags, **{"recording.out": tmp_path})
    staring = replace(staring, gaze_policy=lambda scene: scenes.append(scene) or Gaze(0))
    result = run_virtual(staring, orders=lambda now_s: ["quit"] * (now_s > 18), turn_s=0.05)
    assert (result["collisions"], result["disarms"]) == (0, [])
    assert scenes[-1].message == "Blocked: something is near ahead"
    assert [found.blocks for found in scenes[-1].ranges] == [True, False, False, False]
    marked = [entry.details for entry in read_run(*find_recordings(tmp_path)).named("distances")]
    assert (marked[0]["front_cm"], marked[0]["blocked_by"]) == (250, None)
    assert (marked[-1]["front_cm"] <= 25, marked[-1]["blocked_by"]) == (True, "front")


def test_an_order_to_arm_does_not_hide_a_stall_as_the_gaze_leaves(drive, monkeypatch):
    monkeypatch.setattr(Driving, "_held_command", None)
    drive.loop.step(now_s := drive.loop.now_s + 0.3, scripted(["arm"], now_s))
    assert drive.loop.scene.message == "Disarmed: the decoder stalled"


def test_a_decoder_that_falls_behind_disarms(drive):
    now_s = drive.loop.now_s
    with patch.object(AttentionTracker, "step", lambda *_: None):
        for turn in range(1, 50):
            drive.loop.step(at_s := now_s + 0.02 * turn, scripted([], at_s))
    assert drive.loop.scene.message == "Disarmed: the decoder cannot keep up with the EEG"


def test_a_chair_on_a_port_needs_the_wall_clock():
    with pytest.raises(InputError, match="cannot follow virtual time"):
        run_virtual(plan(**{"drive.chair": "sabertooth:/dev/ttyUSB0", "drive.bench_test": True}))


@pytest.mark.parametrize(
    "flags",
    [
        {"source": "simulated:gusbamp"},
        {"source": "brainflow:synthetic"},
        {"source": "brainflow:-1"},
        {"source": "BrainFlow:PLAYBACK_FILE_BOARD"},
        {"source": "brainflow:-3"},
        {"source": {"source_id": "photic-0123456789abcdef-eeg"}},
        {"source": "lsl", "display": "simulated"},
        {"source": "lsl", "display": "led:simulated"},
        {"source": "lsl", "display": "remote:simulated"},
    ],
    ids=str,
)
def test_nothing_simulated_drives_a_real_chair_but_in_a_bench_test(flags):
    real = {"drive.chair": "bridge:COM3"}
    with pytest.raises(InputError, match="--bench-test"):
        plan(**flags, **real)
    for allowed in (flags, flags | real | {"drive.bench_test": True}, real | {"source": "lsl"}):
        assert plan(**allowed).task


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"stimulus": "hfcc-27"}, "at most 8"),
        ({"drive.commands": ["forward", "left"]}, "must list 6"),
        ({"drive.commands": ["foward"]}, "Did you mean 'forward'"),
        ({"stimulus": "ssvep-3", "drive.commands": ["Stop", "stop ", "left"]}, "than one stop"),
        ({"drive.chair": "sabretooth:COM3"}, "Did you mean 'sabertooth'"),
        ({"drive.chair": "COM3"}, "must be KIND:PORT"),
        ({"drive.sensors": "front, raer"}, "Did you mean 'rear'"),
        ({"drive.sensors": "all", "drive.chair": "sabertooth:COM3"}, "--sensor-port"),
        ({"drive.sensor_port": "COM4", "drive.chair": "bridge:COM3"}, "reads its own sensors"),
        ({"drive.sensor_port": "COM4", "drive.chair": "sabertooth:COM3"}, "--sensors all"),
        ({"drive.power": 30}, "less than or equal to 0.6"),
    ],
)
def test_bad_settings_are_refused_with_the_fix(flags, message):
    with pytest.raises(InputError, match=message):
        plan(**flags)


def test_the_driver_steers_by_what_the_screen_shows():
    labels = tuple(view.LABELS[command] for command in Command)

    def wish(heading, title=view.ARMED_SLOW):
        room = COURSE.model_copy(update={"chair": (1.45, 1.4, heading)})
        target = Driver()(Scene(labels=labels, title=title, room=room)).target
        return None if target is None else list(Command)[target]

    assert [wish(1.57), wish(0.0), wish(3.0)] == ["forward", "left", "right"]
    assert [wish(1.57, view.ARMED_FAST), wish(1.57, view.DISARMED)] == ["speed", None]


@pytest.mark.parametrize("size", [(160, 160), (1280, 720), (1080, 1920)])
@pytest.mark.parametrize("room", [COURSE, None])
def test_the_room_and_the_distances_are_painted_clear_of_every_target(size, room):
    stimulus, ranges = plan().stimuli[0], view.ranges(Surroundings(63, 0, (20, 0, 50, 250)))
    painted = Painter([stimulus], size).paint(Scene(room=room, ranges=ranges))
    covered = np.asarray(painted)[..., 3] > 0
    assert covered.mean() > 0.04
    for x, y, side in stimulus.look.boxes(6, *size):
        rows, columns = (slice(round(at - side / 2), round(at + side / 2)) for at in (y, x))
        assert not covered[rows, columns].any()
