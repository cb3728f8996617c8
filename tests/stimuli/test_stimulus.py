import itertools

import numpy as np
import pytest

from photic.stimuli.loading import load_stimulus
from photic.stimuli.look import FOOTER, HEADER, Look
from photic.stimuli.stimulus import Hfcc, Ssvep


@pytest.mark.parametrize("refresh_hz", [60, 75, 144, 239.76])
def test_ssvep_is_a_sampled_sinusoid(refresh_hz):
    stimulus = Ssvep(frequencies=(8.2, 15), phases=(0, 0.5))
    t = np.arange(200) / refresh_hz
    expected = [np.sin(2 * np.pi * 8.2 * t), np.cos(2 * np.pi * 15 * t)]
    assert 2 * stimulus.frames(range(200), refresh_hz) - 1 == pytest.approx(np.array(expected))


def test_square_wave_is_exact_on_frames_that_meet_an_edge():
    frames = Ssvep(frequencies=(10,), waveform="square").frames(range(60_000), 60)[0]
    assert (frames.reshape(-1, 6) == [1, 1, 1, 0, 0, 0]).all()


def test_half_the_refresh_rate_alternates_and_does_not_stay_grey():
    assert Ssvep(frequencies=(30,)).frames(range(4), 60).tolist() == [[1, 0, 1, 0]]


@pytest.mark.parametrize(("hz", "n_frames"), [(12, 5), (8, 15), (8.2, 300), (13, 60)])
def test_an_ssvep_cycle_is_the_frames_that_repeat(hz, n_frames):
    assert Ssvep(frequencies=(hz,)).cycle_frames(0, 60) == n_frames


def test_cvep_holds_each_bit_for_whole_frames():
    stimulus = load_stimulus("chaotic-31")
    frames = stimulus.frames(range(62 * 1000), 180).reshape(4, 1000, 31, 2)
    assert (frames == stimulus.bits[:, None, :, None]).all()
    assert (stimulus.bits[3] == np.roll(stimulus.bits[0], 24)).all()
    assert stimulus.shifts == (0, 8, 16, 24)
    assert load_stimulus("gold-126").shifts is None


def test_hfcc_at_200_hz_has_twenty_whole_pulses_of_each_element():
    stimulus = load_stimulus("hfcc-6")
    assert stimulus.words == ("123", "132", "213", "231", "312", "321")
    for word, frames in zip(stimulus.words, stimulus.frames(range(381), 200), strict=True):
        assert set(frames) == {0, 1}
        periods = np.diff(np.flatnonzero(np.diff(frames, prepend=0) == 1))
        assert periods.tolist() == [{"1": 8, "2": 6, "3": 5}[d] for d in word for _ in range(20)]


def test_hfcc_elsewhere_is_a_sinusoid():
    frames = load_stimulus("hfcc-6").frames(range(100), 144)[0]
    assert 2 * frames - 1 == pytest.approx(np.sin(2 * np.pi * 25 * np.arange(100) / 144))


def test_hfcc_codebooks():
    words = load_stimulus("hfcc-27")
    durations = [words.cycle_s(k) for k in range(27)]
    assert (min(durations), max(durations)) == pytest.approx((1.5, 2.4))
    assert Hfcc(elements=(20, 24, 28, 30), words="all").n_targets == 256


def test_one_target_alone_keeps_its_flicker():
    for name in ("ssvep-40", "mseq-31", "hfcc-6"):
        stimulus = load_stimulus(name)
        alone = stimulus.only(2).frames(range(99), 180)
        assert np.array_equal(alone, stimulus.frames(range(99), 180)[2:3])


@pytest.mark.parametrize(
    ("layout", "n"), [("grid", n) for n in (1, 4, 27, 40, 256)] + [("cross", 3), ("cross", 8)]
)
def test_targets_stay_apart_and_clear_of_header_and_footer(layout, n):
    boxes = Look(layout=layout).boxes(n, 1280, 720)
    for x, y, side in boxes:
        assert side / 2 <= x <= 1280 - side / 2
        assert HEADER * 720 + side / 2 <= y <= (1 - FOOTER) * 720 - side / 2
    for a, b in itertools.combinations(boxes, 2):
        assert max(abs(a.x - b.x), abs(a.y - b.y)) > a.side
