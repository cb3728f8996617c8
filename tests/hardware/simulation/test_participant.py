import numpy as np
import pytest
from scipy import signal

from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.display import SimulatedDisplay
from photic.hardware.simulation.participant import Participant, Traits
from photic.stimuli.look import Look
from photic.stimuli.scene import Scene
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Cvep, Ssvep

TWO = Ssvep(frequencies=(12, 17))
OZ, FPZ = Traits().channels.index("Oz"), Traits().channels.index("Fpz")


def response(stimulus, target, **traits):
    """The EEG less the same seed's background."""
    eeg, background = (
        simulate_recording(stimulus, [target], 10, Traits(strength=s, **traits)).data
        for s in (1, 0)
    )
    return (eeg - background)[:, 500:2500]


def amplitude(x, hz):
    return abs(2 * np.mean(x * np.exp(-2j * np.pi * hz * np.arange(len(x)) / 250)))


def test_the_response_follows_the_gaze_with_harmonics_leakage_and_a_scalp_pattern():
    eeg = response(TWO, 0)
    own = amplitude(eeg[OZ], 12)
    assert 0.05 * own < amplitude(eeg[OZ], 24) < own
    assert 0.02 * own < amplitude(eeg[OZ], 17) < 0.2 * own
    assert amplitude(eeg[FPZ], 12) < 0.01 * own
    assert not response(TWO, None).any()


def test_a_checkerboard_is_answered_at_its_reversal_rate():
    eeg = response(Ssvep(frequencies=(7.5,), look=Look(pattern="checkerboard")), 0)[OZ]
    assert amplitude(eeg, 15) > 20 * amplitude(eeg, 7.5)


def test_the_response_follows_the_flip_that_was_shown_by_its_latency():
    def eeg(strength):
        traits = Traits(strength=strength, sfreq=1000, latency_s=0.12, display_lag_s=0.01)
        participant = Participant([Cvep(bit_rate=60, codes=("10",))], traits)
        participant.look(0, 0.0)
        participant.see([Flip(0.333, trial=1, frame=0)])
        return participant.generate(1.0).data[OZ]

    assert (eeg(1) - eeg(0)).argmax() == pytest.approx(333 + 10 + 120, abs=1)


def test_the_eeg_does_not_depend_on_chunking():
    def eeg(step_s):
        participant, display = Participant([TWO]), SimulatedDisplay([TWO], 60)
        participant.look(1, 0.0)
        display.show(Scene(trial=1, duration_s=9), 0.0)
        chunks = []
        for now_s in np.arange(1, round(3 / step_s) + 1) * step_s:
            participant.see(display.poll(now_s))
            chunks.append(participant.generate(now_s).data)
        return np.hstack(chunks)

    assert eeg(0.02) == pytest.approx(eeg(1.5), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("sfreq", [250, 1200])
def test_the_background_has_a_slope_alpha_mains_and_blinks(sfreq):
    participant = Participant([TWO], Traits(sfreq=sfreq))
    opened = participant.generate(120).data
    participant.look(None, 120, eyes_closed=True)
    closed = participant.generate(240).data
    hz, (power, closed_power) = signal.welch(
        np.stack([opened[OZ], closed[OZ]]), sfreq, nperseg=sfreq
    )
    assert 3 < power[3] / power[30] < 20
    assert power[10] > 2 * power[6]
    assert closed_power[10] > 3 * power[10]
    assert hz[40 + power[40:].argmax()] == 50
    assert np.ptp(opened[FPZ]) > 1.8 * np.ptp(closed[FPZ])
