import numpy as np
import pytest

from photic.decoders.deciding.background_check import BackgroundCheck
from photic.decoders.deciding.gaze import AttentionTracker
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.stimuli.stimulus import Ssvep

SFREQ = 250.0
MODEL = Model.untrained(Ssvep(frequencies=(15, 20), phase_locked=False), "ABCD", SFREQ)


def eeg(duration_s, sizes_by_hz, seed=0):
    times_s = np.arange(round(duration_s * SFREQ)) / SFREQ
    wave = sum(size * np.sin(2 * np.pi * hz * times_s) for hz, size in sizes_by_hz.items())
    noise = np.random.default_rng(seed).normal(size=(4, len(times_s)))
    return Epoch(noise + np.outer([1, 0.8, 0.5, 0.2], wave), SFREQ)


def starts(epoch, **settings):
    tracker = AttentionTracker(MODEL, step_s=0.25, **settings)

    def cut(duration_s, offset_s):
        return epoch.part(slice(round(offset_s * SFREQ), round((offset_s + duration_s) * SFREQ)))

    return {tracker.step(cut).target for _ in range(15)} - {None}


def test_the_harmonic_of_alpha_starts_nothing_but_a_stop_and_a_response_does():
    alpha = eeg(4, {10: 2.0, 20: 0.6})
    assert starts(alpha) == set()
    assert starts(alpha, eager=1) == {1}
    assert starts(eeg(4, {20: 0.6})) == {1}


@pytest.mark.parametrize(("sizes", "confirmed"), [({}, False), ({15: 0.5}, True)])
def test_a_doubtful_start_must_stand_out_from_the_learned_background(sizes, confirmed):
    check, epoch = BackgroundCheck(MODEL), eeg(4, sizes)
    assert check.confirms(epoch, 0, 0.92)
    for seed in (1, 2, 3):
        check.observe(eeg(4, {}, seed))
    assert check.confirms(epoch, 0, 0.92) == confirmed
    assert check.confirms(epoch, 0, 0.999)
