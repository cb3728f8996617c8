"""The host driver against the real firmware in simavr, and against the twin."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.core.errors import InputError
from photic.hardware.devices import led_program
from photic.hardware.devices.frames import Frame, FrameReader, Opcode, Result, crc
from photic.hardware.devices.led import LedDisplay, LedOutput
from photic.hardware.devices.led_program import compile_program
from photic.hardware.devices.outputs import open_output
from photic.hardware.devices.port import PortError
from photic.hardware.simulation import board
from photic.hardware.simulation.led import LedTwin
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Cvep, Hfcc, Ssvep
from tests.hardware.devices.wires import Cable
from tests.hardware.firmware.avr import Avr, leds, trigger

CHAOTIC, HFCC = (load_stimulus(name).on_off() for name in ("chaotic-31", "hfcc-6"))
# Not a multiple of any frame, so that looks fall all over the frames.
STEP_S = 0.0037


@pytest.fixture(params=["firmware", "twin"])
def make_board(request):
    return LedTwin if request.param == "twin" else lambda **how: Avr("led_driver", **how)


class Rig:
    """Polls a display, and looks at the LEDs at each poll."""

    def __init__(self, device, stimuli, wire=None):
        self.device, self.stimuli = device, stimuli
        self.display = LedDisplay(wire or device, stimuli)
        self.now_s, self.flips, self.looks = 0.0, [], []

    def run(self, duration_s, scene=None, poll=True):
        if scene is not None:
            self.display.show(scene, self.now_s)
        for _ in range(round(duration_s / STEP_S)):
            self.now_s += STEP_S
            self.looks.append((self.now_s, self.device.lit(self.now_s)))
            if poll:
                self.flips += self.display.poll(self.now_s)
        return self.looks[-1][1]

    def of_trial(self, trial):
        return [flip for flip in self.flips if flip.trial == trial]

    def check_flips(self, margin_s=0.0005):
        """The flips come in order and often, and say what the LEDs showed."""
        times_s = np.array([flip.time_s for flip in self.flips])
        assert 0 < np.diff(times_s).min() <= np.diff(times_s).max() <= 0.05
        n_checked = 0
        for time_s, lit in self.looks:
            early, late = np.searchsorted(times_s, [time_s - margin_s, time_s + margin_s])
            if early == late and 0 < late < len(times_s):
                flip = self.flips[late - 1]
                levels = self.stimuli[flip.stimulus].frames(flip.frame, flip.refresh_hz)
                assert lit == np.flatnonzero(levels * flip.trial).tolist(), (time_s, flip)
                n_checked += flip.trial > 0
        assert n_checked > 5


def edges_s(device, led):
    times_s, levels = np.array([(t, leds(pins) >> led & 1) for t, pins in device.changes]).T
    return times_s[1:][np.diff(levels) != 0]


def scheduled_edges_s(stimulus, led, duration_s):
    """From the stimulus's own definition in continuous time, to 2 microseconds."""
    times_s = np.arange(0, duration_s - 1e-6, 2e-6)
    levels = stimulus.only(led).luminance(times_s)[0]
    return np.append(times_s, duration_s)[np.diff(levels, prepend=0, append=0) != 0]


@pytest.mark.slow
@pytest.mark.parametrize("stimulus", [CHAOTIC, HFCC], ids=["chaotic-31", "hfcc-6"])
def test_edges_keep_to_the_schedule_after_a_reset_and_through_corrupt_bytes(stimulus):
    device = Avr("led_driver", boot_s=0.3)
    cable = Cable(device, error_rate=0.002)
    rig = Rig(device, [stimulus], cable)
    rig.run(6.9, Scene(trial=1, duration_s=6.2))
    assert cable.n_spoiled > 30
    pulse_s = [time_s for time_s, pins in device.changes if trigger(pins)]
    onset_s = pulse_s[0]
    assert onset_s > 0.3
    assert pulse_s[-1] - onset_s < 0.0101
    worst_s = 0.0
    for led in range(stimulus.n_targets):
        errors_s = edges_s(device, led) - onset_s - scheduled_edges_s(stimulus, led, 6.2)
        worst_s = max(worst_s, np.abs(errors_s).max())
    first = rig.of_trial(1)[0]
    print(f"edges: {worst_s:.6f} s, reported onset: {first.time_s - onset_s:.6f} s")
    assert worst_s < 1e-4
    assert first.frame == 0
    assert first.time_s == pytest.approx(onset_s, abs=0.0005)
    rig.check_flips()


@pytest.mark.slow
def test_every_paradigm_on_every_led_with_a_drifting_clock(make_board):
    rng = np.random.default_rng(0)
    stimuli = [
        Ssvep(frequencies=8 + 0.73 * np.arange(15), phases=0.35 * np.arange(15) - 1).on_off(),
        Cvep(bit_rate=120, codes=rng.integers(2, size=(15, 400)).tolist()),
        Hfcc(elements=(23, 31.5, 37), pulses=3).on_off(),
        Ssvep(frequencies=[100] * 15).on_off(),
    ]
    rig = Rig(make_board(drift=0.003), stimuli)
    for k in range(4):
        rig.run(0.7, Scene(stimulus=k, trial=k + 1, duration_s=3600))
    rig.run(0.1, Scene())
    assert [rig.of_trial(k + 1)[0][2::2] for k in range(4)] == [(0, k) for k in range(4)]
    rig.check_flips()


def test_fifteen_edges_on_every_frame_at_the_top_rate_lose_no_time():
    device = Avr("led_driver")
    rig = Rig(device, [Ssvep(frequencies=[1000] * 15).on_off()])
    rig.run(0.5, Scene(trial=1, duration_s=0.3))
    assert len(rig.of_trial(1)) == 600
    assert np.diff(edges_s(device, 14)) == pytest.approx([0.0005] * 599, abs=1e-4)


def test_it_boots_dark_lights_cues_and_goes_dark_when_told(make_board):
    rig = Rig(make_board(), [CHAOTIC])
    rig.run(0.1)
    assert not any(lit for _, lit in rig.looks)
    assert rig.run(0.7, Scene(cue=1, chosen=3)) == [1, 3]
    rig.run(0.1, Scene(cue=1, trial=1, duration_s=60))
    assert rig.run(0.01, Scene()) == []
    rig.run(0.1, Scene(trial=2, duration_s=60))
    rig.display.close()
    assert rig.run(0.01, poll=False) == []


@pytest.mark.slow
@pytest.mark.parametrize("scene", [Scene(trial=1, duration_s=3600), Scene(cue=2)])
def test_it_goes_dark_when_the_host_falls_silent(make_board, scene):
    rig = Rig(make_board(), [CHAOTIC])
    rig.run(0.2, scene)
    rig.run(0.7, poll=False)
    assert 0.6 < max(time_s for time_s, lit in rig.looks if lit) < 0.71
    if scene.trial:
        assert rig.run(0.2) == []
        rig.check_flips()
    else:
        assert rig.run(0.2) == [2]


def test_a_restart_ends_the_trial_and_the_next_one_plays(make_board):
    rig = Rig(make_board(boot_s=0.2), [CHAOTIC])
    rig.run(0.5, Scene(trial=1, duration_s=60))
    rig.device.reset(reset_s := rig.now_s)
    assert rig.run(0.5) == []
    assert reset_s - 0.03 < rig.of_trial(1)[-1].time_s < reset_s
    assert rig.flips[-1].trial == 0
    rig.looks.clear()
    rig.run(0.3, Scene(trial=2, duration_s=60))
    rig.check_flips()


def test_the_light_sensor_sees_led_0_on_the_hosts_clock(make_board):
    stimulus = Ssvep(frequencies=[12.5]).on_off()
    rig = Rig(make_board(), [stimulus])
    rig.run(0.8, Scene(trial=1, duration_s=60))
    chunks = rig.display.sensor.read(rig.now_s)
    assert not any(chunk.gap for chunk in chunks)
    times_s = np.concatenate([chunk.times_s for chunk in chunks])
    bright = np.concatenate([chunk.data[0] for chunk in chunks]) > 0.5
    assert np.diff(times_s).min() > 0
    seen_s = times_s[1:][bright[1:] != bright[:-1]] - rig.of_trial(1)[0].time_s
    assert len(seen_s) > 15
    assert seen_s == pytest.approx(0.04 * np.arange(len(seen_s)) + 0.0005, abs=0.0008)


def test_lost_light_readings_are_marked_as_a_gap():
    device = LedTwin()
    rig = Rig(device, [CHAOTIC], cable := Cable(device))
    for cable.cut in (False, True, False):
        rig.run(0.1)
    assert sum(chunk.gap for chunk in rig.display.sensor.read(rig.now_s)) == 1


@pytest.mark.slow
def test_the_firmware_and_its_twin_answer_nonsense_alike():
    rng, good = np.random.default_rng(1), compile_program(CHAOTIC.only(0)).data
    requests = [
        (Opcode.SHOW, bytes(12)),
        (Opcode.HELLO, b""),
        (Opcode.LOAD, b"\xff\x03ab"),
        (9, b""),
    ]
    for token in range(1, 60):
        program = bytearray(good[: rng.choice([len(good), len(good), rng.integers(len(good))])])
        if program:
            program[rng.integers(len(program))] = rng.choice([0, 1, 255])
        checksum = crc(program) ^ (token % 9 == 0)
        requests += [
            (Opcode.LOAD, bytes(2) + program),
            (Opcode.SHOW, led_program.SHOW.pack(token, 0, len(program), checksum, 5)),
            (Opcode.SHOW, bytes(12)),
            (int(rng.integers(2, 5)), rng.bytes(rng.integers(0, 11))),
        ]
    results = []
    for device in (Avr("led_driver"), LedTwin()):
        reader, replies = FrameReader(), []
        for k, (kind, payload) in enumerate(requests):
            device.write(b"\x7e\x7d\x7e\x01" + Frame(kind, k, payload).encode(), 0.01 * (k + 1))
            replies += reader.feed(device.read(0.01 * (k + 1.9)))
        replies += reader.feed(device.read(0.01 * (len(requests) + 3)))
        results.append([(f.number, f.payload[0]) for f in replies if f.kind != Opcode.REPORT])
    assert results[0] == results[1]
    assert len(results[0]) == len(requests)
    assert {result for _, result in results[0]} == set(Result)


hertz = st.floats(5, 60).map(lambda hz: round(hz, 2))
any_stimulus = st.one_of(
    st.builds(
        Ssvep, frequencies=st.tuples(hertz, hertz), phases=st.tuples(*[st.floats(-4, 4)] * 2)
    ),
    st.builds(
        Cvep, bit_rate=hertz, codes=st.from_regex("[01]{0,20}01", fullmatch=True).map(lambda c: [c])
    ),
    st.builds(
        Hfcc,
        words=st.just("all"),
        elements=st.sampled_from([(25, 33.33), (21.3, 47)]),
        pulses=st.integers(2, 9),
    ),
)


@pytest.mark.slow
@given(
    st.lists(any_stimulus, min_size=2, max_size=2),
    st.lists(st.tuples(st.booleans(), st.integers(0, 1), st.floats(0.004, 0.1)), max_size=6),
    st.sampled_from([0, 0.003]),
)
def test_flips_tell_the_truth_however_fast_scenes_change(stimuli, steps, error_rate):
    device = LedTwin(first_tick=2**32 - 10**6)
    rig = Rig(device, [stimulus.on_off() for stimulus in stimuli], Cable(device, error_rate))
    for trial, (flickers, index, wait_s) in enumerate(steps, 1):
        rig.run(wait_s, Scene(stimulus=index, trial=trial * flickers, duration_s=0.06))
    rig.run(1.0, Scene(trial=9, duration_s=0.3))
    assert rig.of_trial(9)[0].frame == 0
    rig.check_flips(margin_s=0.0002)


def test_an_hour_long_trial_stays_on_the_stimulus():
    stimulus = Ssvep(frequencies=(8.2, 15.8), phases=(0.35, 1.5)).on_off()
    program, device = compile_program(stimulus), LedTwin()
    assert device._rewind(program.data)
    frames = np.arange(7_200_000, 7_202_000)
    played = [[player.lit(frame) for frame in frames] for player in device._players]
    assert np.array_equal(played, stimulus.frames(frames, program.refresh_hz))


@pytest.mark.parametrize(
    ("stimulus", "message"),
    [
        (load_stimulus("hfcc-27"), "27 targets.*at most 15"),
        (Cvep(bit_rate=90, codes=["01" * 1000] * 6), "at most 1216 bits"),
        (Hfcc(words=["123" * 8] * 6), "at most 19 elements"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_fix(stimulus, message):
    with pytest.raises(InputError, match=message):
        LedDisplay("simulated", [stimulus.on_off()])


def test_the_suggested_sizes_fit():
    assert compile_program(Cvep(bit_rate=90, codes=["01" * 608] * 6)).refresh_hz == 90
    assert compile_program(Hfcc(words=["123" * 6 + "1"] * 6).on_off()).refresh_hz == 400


def test_silence_and_the_wrong_firmware_are_named(monkeypatch):
    with pytest.raises(PortError, match="does not answer"):
        Rig(LedTwin(boot_s=60), [CHAOTIC]).run(6)
    device = LedTwin()
    rig = Rig(device, [CHAOTIC], cable := Cable(device))
    rig.run(0.1)
    cable.cut = True
    with pytest.raises(PortError, match="stopped answering"):
        rig.run(6)
    with pytest.raises(InputError, match="is the wheelchair bridge, not the LED driver"):
        Rig(Avr("chair_bridge"), [CHAOTIC]).run(0.3)
    monkeypatch.setattr(board, "VERSION", 2)
    with pytest.raises(InputError, match="link version 2, not 1"):
        Rig(LedTwin(), [CHAOTIC]).run(0.1)


def test_the_led_output_shows_a_decision_for_a_second():
    device = LedTwin()
    with closing(LedOutput(device)) as output:
        output.select(4, 0.0)
        lit = []
        for step in range(1, 150):
            output.poll(step / 100)
            lit.append(device.lit(step / 100 + 0.005))
        assert lit[5:95] == [[4]] * 90
        assert not any(lit[105:])
    with pytest.raises(InputError, match="shows 15 targets, and the stimulus has 16"):
        open_output("led:simulated", 16)
