"""The gate, judged by what the controllers' twins do with the bytes it sends."""

import pytest

from photic.app.engine.drive_settings import Command
from photic.app.engine.orders import CLOSED, Order
from photic.hardware.devices.chair import LEASE_S
from tests.app.tasks.drive.bench import KINDS, PLACES, STILL, TURN_S, Bench

ONE_STEP = 2 / 127
A_LEASE = round(LEASE_S / TURN_S)
ANSWERING = [kind for kind in KINDS if "no echo" not in kind]


def set_moving(bench):
    bench.command = Command.FORWARD
    assert set(bench.run(0.5)) == {STILL}
    bench.give("arm")
    assert min(bench.run(0.5)[-1]) > 0.1
    return bench


@pytest.fixture(params=KINDS)
def moving(request):
    return set_moving(Bench(request.param))


def stops_for_good(bench, duration_s=3.0):
    """Whether the wheels are still from one lease on, though the driver goes on looking."""
    return set(bench.run(duration_s)[A_LEASE - 1 :]) == {STILL}


@pytest.mark.parametrize(
    ("command", "wheels"),
    [
        (Command.BACK, (-0.15, -0.15)),
        (Command.LEFT, (-0.1, 0.1)),
        (Command.RIGHT, (0.1, -0.1)),
        (Command.SPEED, (0.3, 0.3)),
    ],
)
def test_each_command_does_its_job_for_a_bounded_time(moving, command, wheels):
    moving.command = command
    moving.turn()
    moving.command = None
    assert moving.run(0.8)[-1] == pytest.approx(wheels, abs=ONE_STEP)
    assert moving.run(1.25)[-1] == STILL
    assert moving.gate.armed


def test_the_stop_command_acts_at_once_and_leaves_the_chair_armed(moving):
    moving.command = Command.STOP
    assert moving.run(TURN_S) == [STILL]
    assert moving.gate.armed


def test_an_amplifier_that_sends_eight_bursts_a_second_drives_without_a_break(moving):
    for _ in range(20):
        moving.hold("eeg", 0.115)
        assert STILL not in moving.run(0.12)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("words", ["stop", "pause", "key:unfocused"])
def test_a_stop_acts_at_once_and_wins_over_an_arm_in_the_same_turn(moving, place, words):
    moving.give(words, place)
    moving.give("arm")
    assert set(moving.run(1)) == {STILL}


@pytest.mark.parametrize(
    ("what", "reason"),
    [
        ("eeg", "the EEG stopped"),
        ("frames", "the display stalled"),
        ("decoder", "the decoder stalled"),
        ("pipe", "the terminal stalled"),
        ("console", "the console stalled"),
        ("lsl", "the stimulus window stalled"),
    ],
)
def test_a_silence_stops_within_a_lease_and_disarms_until_a_later_arm(moving, what, reason):
    moving.hold(what, 0.25)
    assert stops_for_good(moving)
    assert reason in moving.gate.reason
    moving.command = None
    moving.give("arm")
    assert set(moving.run(0.5)) == {STILL}
    moving.command = Command.FORWARD
    assert moving.run(0.5)[-1] != STILL


@pytest.mark.parametrize("what", ["eeg", "frames", "console"])
def test_a_freeze_during_a_silence_adds_no_second_lease(moving, what):
    moving.hold(what, 1)
    moving.run(0.08)
    moving.hold("decoder", 1)
    assert set(moving.run(2)[A_LEASE - 9 :]) == {STILL}


@pytest.mark.parametrize("held_s", [0.05, 0.15, 0.5])
def test_an_earlier_arm_does_not_beat_a_later_stop(moving, held_s):
    moving.hold("pipe", held_s)
    moving.give("arm", "the stimulus window")
    moving.run(0.02)
    moving.give("stop", "the stimulus window")
    assert set(moving.run(2)) == {STILL}
    assert "after the order to arm was given" in moving.gate.reason or held_s > LEASE_S


@pytest.mark.parametrize(
    ("place", "age_s", "reason"),
    [("the terminal", 1.5, "1.5 s old"), ("a stream", 0, "no stop key is known to work")],
)
def test_an_arm_must_be_fresh_and_come_from_beside_a_stop_key(place, age_s, reason):
    (bench := Bench("bridge")).run(3)
    bench.routes["pipe"].append(Order("arm", place, bench.now_s - age_s))
    bench.turn()
    assert (bench.gate.armed, reason in bench.gate.reason) == (False, True)


def test_a_console_that_has_closed_is_not_waited_for(moving):
    moving.give(CLOSED, "the console")
    del moving.places["the console"]
    assert STILL not in moving.run(1)


@pytest.mark.parametrize("stalled_s", [0.25, 3.0])
def test_a_stalled_adapter_disarms_and_replays_nothing(moving, stalled_s):
    moving.adapter.stalled_until_s = moving.now_s + stalled_s
    assert stops_for_good(moving, stalled_s + 3)
    assert not moving.gate.armed
    moving.give("arm")
    assert moving.run(0.5)[-1] != STILL


@pytest.mark.parametrize("kind", KINDS)
def test_a_port_that_nobody_reads_cannot_be_armed(kind):
    (bench := Bench(kind)).adapter.stalled_until_s = 99
    bench.run(0.3)
    bench.give("arm")
    bench.turn()
    assert not bench.gate.armed


@pytest.mark.parametrize("kind", ANSWERING)
@pytest.mark.parametrize("grown_s", [0.04, 0.12, 0.5, 2.0])
def test_a_delay_that_grows_slowly_does_not_outlast_a_stop(kind, grown_s):
    (bench := set_moving(Bench(kind))).adapter.growth = 0.1
    bench.run(grown_s / 0.1)
    assert bench.gate.armed == (grown_s < 0.1) or grown_s == 0.12
    bench.give("stop")
    assert stops_for_good(bench)


def freeze_in(bench, owner, name):
    """Have the next call of a function that concerns motion take a second."""
    function = getattr(owner, name)

    def frozen(*arguments):
        setattr(owner, name, function)
        bench.now_s += 1
        return function(*arguments)

    setattr(owner, name, frozen)
    written, write = [], bench.twin.write
    bench.twin.write = lambda data, _: write(data, bench.now_s) or written.append(wheels())
    frozen_s = bench.now_s

    def wheels():
        return bench.twin.wheels(bench.now_s) if bench.now_s > frozen_s + 1 else STILL

    bench.run(0.5)
    return written


def test_a_freeze_between_the_gate_s_checks_and_its_command_powers_no_wheel(moving):
    assert set(freeze_in(moving, moving.gate._controller, "drive")) == {STILL}
    assert (moving.gate.armed, moving.gate.reason) == (False, "the decoder stalled")


def test_a_freeze_between_the_two_wheels_packets_powers_neither():
    moving = set_moving(Bench("sabertooth"))
    assert set(freeze_in(moving, moving.gate._controller, "_packet")) == {STILL}


def test_a_freeze_inside_the_write_itself_is_refused_or_taken_back_in_that_turn(moving):
    powers = freeze_in(moving, moving.adapter, "write")
    assert sum(wheels != STILL for wheels in powers) == ("sabertooth" in moving.kind)
    assert (moving.wheels, moving.gate.armed) == (STILL, False)


def test_a_sabertooth_that_lost_power_still_times_out():
    bench = set_moving(Bench("sabertooth"))
    bench.twin.reset(bench.now_s)
    bench.twin.write(b"\xaa", bench.now_s)
    assert bench.run(0.06)[-1] != STILL
    bench.hold("decoder", 9)
    assert stops_for_good(bench)
