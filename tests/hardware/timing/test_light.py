import numpy as np
import pytest

from photic.hardware.timing.light import find_onsets
from tests.hardware.timing.sessions import real_onsets


def test_every_real_onset_is_found_within_a_sample_and_none_extra(recordings):
    files = real_onsets(recordings)
    assert [len(annotated) for _, annotated, _ in files] == [320, 320, 80]
    for _, annotated, found in files:
        assert len(found) == len(annotated)
        assert np.abs(found - annotated).max() <= 1


@pytest.mark.parametrize("swing", [80, -1e-4])
def test_flicker_of_either_polarity_is_one_trial_and_a_glitch_is_none(swing):
    light = np.zeros(5000)
    for start in (500, 3000):
        light[start : start + 1000] = np.arange(1000) // 8 % 2 == 0
    light[2200:2203] = 1
    noisy = 5 + swing * (light + np.random.default_rng(0).normal(0, 0.04, 5000))
    assert find_onsets(noisy, 500).tolist() == [499, 2999]


@pytest.mark.parametrize(
    "values", [np.zeros(900), np.random.default_rng(0).normal(size=9000), np.full(9, np.nan)]
)
def test_a_dead_channel_has_no_onsets(values):
    assert not len(find_onsets(values, 250))
