from dataclasses import replace

import numpy as np
import pytest

from photic.app.analysis.self_paced import Selection, idle_epochs, slide
from photic.app.analysis.trials import Playback, cut_trials
from photic.core.errors import InputError
from photic.decoders.deciding.self_paced import SelfPaced
from photic.decoders.model import Model
from photic.hardware.files.reading import read_recording
from photic.hardware.files.recording import IDLE, Event, Recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.display import SimulatedDisplay
from photic.hardware.simulation.participant import Participant, Traits
from photic.stimuli.feasibility import suitable_rates_hz
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Ssvep

FREE = Ssvep(frequencies=(13, 17, 21), phase_locked=False)
CHANNELS = Traits().channels


def gazing(stimulus, gazes, strength=3.0, **traits):
    """One unbroken flicker. `gazes` holds each target in turn, or None, and for how long."""
    participant = Participant([stimulus], Traits(strength=strength, **traits))
    display = SimulatedDisplay([stimulus], suitable_rates_hz(stimulus)[0], 0.01, 0)
    now_s, events = 0.0, []
    for target, duration_s in gazes:
        participant.look(target, now_s)
        events.append(Event(now_s, duration_s, IDLE if target is None else f"target/{target}"))
        now_s += duration_s
    display.poll(0.0)
    display.show(Scene(trial=1, duration_s=now_s), 0.0)
    flips = display.poll(now_s)
    participant.see(flips)
    data = participant.generate(now_s).data
    return Recording(participant.montage, data, tuple(events), flips=tuple(flips))


def updated(made, selector):
    """Use it as the manual says, with the latest window at every step."""
    playback, commands = Playback(made, selector.window_s), []
    flips = [flip for flip in made.flips if flip.trial]
    for end_s in np.arange(0.5, made.data.shape[1] / 250, selector.step_s):
        duration_s = min(end_s, selector.window_s)
        epoch = playback.epoch(int((end_s - duration_s) * 250), duration_s, flips)
        if (target := selector.update(epoch).target) is not None:
            commands.append(Selection(end_s, target))
    return commands


def steady(stimulus=FREE, channels=CHANNELS, **options):
    return SelfPaced(Model.untrained(stimulus, channels, 250.0, "steady"), **options)


def calibrated(stimulus, decoder=None, strength=3.0):
    targets = [k % stimulus.n_targets for k in range(12)]
    made = simulate_recording(stimulus, targets, 2.1, Traits(strength=strength))
    epochs = [trial.epoch for trial in cut_trials(made, stimulus)]
    return Model.train(stimulus, CHANNELS, 250.0, epochs, targets, decoder)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["ssvep-3", "mseq-31", "hfcc-6"])
def test_every_paradigm_selects_once_for_each_gaze_and_never_between(preset):
    stimulus = load_stimulus(preset)
    made = gazing(stimulus, [(None, 5.3), (1, 7.1), (2, 4.2), (None, 6.4), (2, 4), (None, 3)])
    commands = updated(made, SelfPaced(calibrated(stimulus)))
    assert [command.target for command in commands] == [1, 2, 2]
    delays_s = np.array([command.time_s for command in commands]) - [5.3, 12.4, 23.0]
    assert ((delays_s > 0) & (delays_s < 3)).all()


def test_repeats_come_at_the_time_asked_for_and_end_with_the_gaze():
    made = gazing(FREE, [(0, 8), (None, 6)], strength=6, blinks_per_min=0)
    commands = updated(made, steady(repeat_s=1.5))
    assert {command.target for command in commands} == {0}
    assert np.median(np.diff([command.time_s for command in commands])) == pytest.approx(1.5)
    assert len(commands) >= 4
    assert commands[-1].time_s < 9.3


def test_the_eager_target_needs_less_evidence():
    epoch = cut_trials(gazing(FREE, [(1, 5)], strength=0), FREE, 4)[0].epoch
    usual, eager = (steady(eager=k).update(epoch).probabilities for k in (None, 1))
    assert eager[1] / eager[0] == pytest.approx(5 * usual[1] / usual[0])


def test_reset_lets_the_same_gaze_select_again():
    made = gazing(FREE, [(2, 5)], strength=6, blinks_per_min=0)
    epoch, selector = cut_trials(made, FREE, 4)[0].epoch, steady()
    first, second = selector.update(epoch), selector.update(epoch)
    assert (first.target, first.done, second.target, second.done) == (2, True, None, False)
    assert first.probabilities[2] > 0.99
    selector.reset()
    assert not selector.update(replace(epoch, has_gap=True)).done
    assert selector.suspended
    assert selector.update(epoch).target == 2


@pytest.mark.slow
def test_idle_epochs_penalise_a_target_that_the_background_imitates():
    def with_rhythm(seed):
        made = gazing(FREE, [(None, 30)], seed=seed)
        made.data[6] += 1.5 * np.sin(2 * np.pi * 13 * np.arange(made.data.shape[1]) / 250)
        return made

    tuned = steady(idle=idle_epochs(with_rhythm(1)))
    assert slide(with_rhythm(2), steady())
    assert not slide(with_rhythm(2), tuned)
    assert tuned.penalties_per_s[1:].max() < tuned.penalties_per_s[0]


def test_real_blinks_and_clenches_select_nothing(recordings):
    made = read_recording(next((recordings / "formats/openbci").glob("*.txt")))
    selector = steady(channels=made.montage.names("eeg"))
    # In between, the eyes are closed.
    assert not slide(made, selector, until_s=19) + slide(made, selector, from_s=76)


@pytest.mark.parametrize("value", [0.0, 187_500.0, np.nan])
def test_failing_channels_never_select_and_the_rest_carry_on(value):
    made = gazing(FREE, [(None, 14), (1, 5)], strength=5)
    made.data[:, 500:1500] = made.data[3, 2200:2500] = made.data[5, 3000:] = value
    assert [command.target for command in updated(made, steady())] == [1]


def test_refusals():
    for options in ({"eager": 3}, {"repeat_s": 0}, {"false_per_min": np.nan}, {"step_s": 9}):
        with pytest.raises(InputError, match="Use"):
            steady(**options)
    with pytest.raises(InputError, match="only the start of a trial"):
        SelfPaced(calibrated(load_stimulus("ssvep-3"), "etrca"))


def test_raw_chunks_of_any_size_select_alike_and_a_gap_stops_it_with_a_warning():
    stimulus = load_stimulus("gold-6")
    made, model = gazing(stimulus, [(None, 2), (3, 3), (None, 1)]), calibrated(stimulus)
    onset = round(250 * next(flip.time_s for flip in made.flips if flip.trial))
    eeg = made.data[made.montage.rows("eeg")]
    rest = gazing(stimulus, [(None, 9)], seed=1).data[: len(eeg), onset:]

    def selections(size):
        selector = SelfPaced(model, channels=CHANNELS[::-1], sfreq=250, idle=[rest[::-1]])
        selector.start_flicker(onset)
        chunks = (eeg[::-1, start : start + size] for start in range(0, eeg.shape[1], size))
        return [(d.target, d.time_s) for chunk in chunks for d in selector.push(chunk)]

    ((target, time_s),) = selections(37)
    assert (target, 2 < time_s < 4) == (3, True)
    assert selections(10_000) == [(target, time_s)]
    selector = SelfPaced(model)
    selector.start_flicker(onset)
    selector.push(eeg[:, :250])
    with pytest.warns(UserWarning, match="start_flicker"):
        assert not selector.push(eeg[:, 250:], gap=True)
    with pytest.raises(InputError, match="transpose"):
        selector.push(eeg.T)
