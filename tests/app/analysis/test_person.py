from dataclasses import replace

import numpy as np
import pytest

from photic.app.analysis.design.choice import expected_errors, pick, place
from photic.app.analysis.design.observer import Observer
from photic.app.analysis.design.personal import Wishes, chosen_of, offers_for
from photic.app.analysis.person import fit_person, never_shown, person_of
from photic.app.engine.config import load_config
from photic.app.processes.virtual import run_virtual
from photic.app.report.personal_design import save_stimulus
from photic.app.tasks.registry import plan_task
from photic.core.errors import InputError
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits, attention
from photic.hardware.simulation.recorded import LeftOver
from photic.stimuli.loading import load_stimulus
from photic.stimuli.look import Look
from photic.stimuli.stimulus import Cvep

GOLD = load_stimulus("gold-6")
TRAITS = {"channels": ("POz", "O1", "Oz"), "leakage": 0}


def recorded(strength=3.0):
    return simulate_recording(GOLD, [*range(6)] * 3, 4.2, Traits(strength=strength, **TRAITS))


@pytest.fixture(scope="module")
def person():
    return fit_person(recorded(), GOLD)


def response(stimulus, strength, person=None):
    """To one trial, less the same seed's background and the response to its onset."""
    eeg, background = (
        simulate_recording(stimulus, [0], 4, Traits(strength=s, **TRAITS), person=person).data
        for s in (strength, 0)
    )
    return (eeg - background)[:, 400:1200].ravel()


def test_the_fitted_response_to_a_code_never_shown_is_the_true_one(person):
    new = load_stimulus("mseq-63")
    true, made = response(new, 3), response(new, 1, person)
    assert np.corrcoef(true, made)[0, 1] > 0.85
    assert made.std() / true.std() == pytest.approx(1, abs=0.2)


def test_both_participants_answer_a_step_of_light_by_its_size(person):
    full, quarter = (Cvep(bit_rate=10, codes=((top, 0, 0),)) for top in (1, 0.25))
    for who in (None, person):
        assert np.allclose(response(full, 1, who), 4 * response(quarter, 1, who))
        assert response(full, 1, who).any()


def test_a_target_that_is_drawn_late_is_answered_late():
    recording = recorded()
    # With its flips unknown and its onsets marked 4 ms early, target 0 seems to come late.
    events = [e._replace(onset_s=e.onset_s - 0.004 * (e.target == 0)) for e in recording.events]
    delays_s = fit_person(replace(recording, events=tuple(events), flips=()), GOLD).delays_s
    assert delays_s[0] - delays_s[1:].mean() == pytest.approx(0.004, abs=0.0012)


def test_lost_samples_and_a_dead_channel_are_left_out():
    recording = recorded()
    recording.data[:, 3000:3010], recording.data[0] = np.nan, 0.0
    person = fit_person(recording, GOLD)
    assert len(person.left_over) == 2
    assert np.isfinite(np.hstack(person.left_over)).all()
    assert np.abs(person.kernels[:, 0]).max() < 1e-6 < np.abs(person.kernels[:, 2]).max()
    assert np.isfinite(Observer(person).responses(GOLD)).all()


def test_a_recording_that_cannot_make_a_participant_is_refused():
    recording = recorded(strength=0)
    with pytest.raises(InputError, match="no response"):
        fit_person(recording, GOLD)
    with pytest.raises(InputError, match="longer calibration"):
        fit_person(replace(recording, events=recording.events[:2]), GOLD)


def test_calibration_and_use_never_share_background_however_long_they_last(person):
    marked = replace(person, left_over=(np.ones((1, 2000)), -np.ones((1, 2000))))
    background = LeftOver(marked, seed=1)
    for is_calibrating, sign in ((True, 1), (False, -1), (True, 1)):
        background.switch(is_calibrating)
        assert (sign * background.take(9000)[0, 25:] > 0.99).all()


@pytest.mark.slow
def test_a_run_file_names_a_calibration_whose_person_spells_but_not_with_eyes_closed(tmp_path):
    flags = {"source": "simulated", "stimulus": "gold-126", "spell.text": "hi"}
    flags |= {"decoding.calibration_s": 34, "decoding.window_s": 1.5}
    first = {"recording.out": tmp_path, "simulation.strength": 3, "simulation.channels": ["Oz"]}
    run_virtual(plan_task(load_config(None, flags | first)), turn_s=0.1)
    file = next(tmp_path.rglob("*_eeg.vhdr")).relative_to(tmp_path)
    (tmp_path / "run.toml").write_text(f"[simulation]\nrecording = '{file}'\n")
    config, said = load_config(tmp_path / "run.toml", flags), []
    assert person_of(config.simulation).channels == ("Oz",)
    assert run_virtual(plan_task(config), said.append, turn_s=0.1)["typed"].lower() == "hi"
    assert any("is made from" in line for line in said)
    assert run_virtual(plan_task(config, eyes_closed=True), turn_s=0.1)["typed"].lower() != "hi"


def test_what_was_never_shown_is_named(person):
    assert never_shown(person, load_stimulus("mseq-63")) == []
    assert never_shown(person, load_stimulus("base5")) == ["grey levels"]
    assert never_shown(person, load_stimulus("burst")) == ["flashes this sparse"]
    assert "this look" in never_shown(person, load_stimulus("ricker"))


def test_codes_that_look_alike_are_not_picked_together_nor_put_side_by_side():
    overlap = 16 * np.eye(6)
    overlap[0, 1] = overlap[1, 0] = overlap[2, 3] = overlap[3, 2] = 12
    picked = set(pick(overlap, 4).tolist())
    assert not {0, 1} <= picked
    assert not {2, 3} <= picked
    row = attention(Look(columns=6), 6, 0.2)
    order = place(overlap, row)
    assert abs(np.diff(np.argsort(order)[:2])) > 1
    assert expected_errors(overlap[np.ix_(order, order)], row) < expected_errors(overlap, row)


def test_a_design_suits_its_screen_and_is_no_guess_unless_it_must_be(person, tmp_path):
    offers = offers_for(person, Wishes(144, families=("gold", "base5"), bit_rate=72))
    assert chosen_of(offers[::-1], None).family == chosen_of(offers, None).family == "gold"
    assert offers[0].time_s < offers[1].time_s
    for offer in offers:
        save_stimulus(offer, tmp_path / "designed.toml")
        assert load_stimulus(tmp_path / "designed.toml") == offer.stimulus
    with pytest.raises(InputError, match="--min-share of at most"):
        chosen_of(offers, 0.99)
    with pytest.raises(InputError, match="--bit-rate 72"):
        offers_for(person, Wishes(144, bit_rate=60))
