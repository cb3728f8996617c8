import numpy as np
import pytest

from photic.core.errors import InputError
from photic.hardware.simulation.changes import Change
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.stimulus import Ssvep

FLICKER = Ssvep(frequencies=(10,))
O1, OZ, O2 = (Traits().channels.index(name) for name in ("O1", "Oz", "O2"))


def eeg(**traits):
    return simulate_recording(FLICKER, [0], 6, Traits(**traits)).data


def phase_s(span, **traits):
    response = (eeg(**traits) - eeg(strength=0, **traits))[OZ, span]
    turns = np.exp(-2j * np.pi * 10 * np.arange(len(response)) / 250)
    return -np.angle(response @ turns) / (2 * np.pi * 10)


def test_a_change_holds_from_its_time_until_the_next():
    changes = [Change(at_s=2, dead=("oz",)), Change(at_s=4, swapped=("O1", "O2"))]
    before, after = eeg(), eeg(changes=changes)
    assert np.allclose(after[:, :500], before[:, :500])
    assert not after[OZ, 500:1000].any()
    assert np.allclose(after[[O1, OZ, O2], 1000:], before[[O2, OZ, O1], 1000:])


def test_late_light_delays_the_response_from_then_on():
    changes = [Change(at_s=4, later_s=0.017)]
    for span, later_s in ((slice(500, 1000), 0.0), (slice(1250, 1750), 0.017)):
        moved_s = (phase_s(span, changes=changes) - phase_s(span) + 0.05) % 0.1 - 0.05
        assert moved_s == pytest.approx(later_s, abs=0.001)


def test_another_day_has_the_same_person_under_another_cap_and_noise():
    first, second = (eeg(day=day) - eeg(day=day, strength=0) for day in (1, 2))
    sizes = [np.linalg.norm(response, axis=1) for response in (first, second)]
    assert 0.9 < np.corrcoef(*sizes)[0, 1] < 0.9999
    assert abs(np.corrcoef(np.diff(eeg()[OZ]), np.diff(eeg(day=2)[OZ]))[0, 1]) < 0.9


def test_a_recording_is_changed_from_then_on_and_an_unknown_channel_is_refused():
    recording = simulate_recording(FLICKER, [0, 0], 1)
    changed = Change(at_s=2.5, later_s=0.032, dead=("Oz",)).applied_to(recording)
    assert np.array_equal(changed.data[:, :625], recording.data[:, :625])
    assert np.allclose(changed.data[O1, 633:], recording.data[O1, 625:-8])
    assert not changed.data[OZ, 633:].any()
    with pytest.raises(InputError, match="Cz"):
        Change(dead=("Cz",)).applied_to(recording)
