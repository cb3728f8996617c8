"""The EEG's check of what the trials are said to be. Simulated EEG, but for the last test."""

from dataclasses import replace
from functools import cache

import pytest

from photic import api
from photic.app.analysis.description.check import description_doubts
from photic.hardware.files.advice import advised
from photic.hardware.files.recording import Event, Recording
from photic.hardware.sources.base import Montage
from photic.stimuli.stimulus import Ssvep
from tests.hardware.files.layouts import ACCURACY, HZ, NAMES, ONSETS_S, TARGETS, eeg

SSVEP = Ssvep(frequencies=HZ, phase_locked=False)


def session(order=(0, 1, 2), shift_s=0.0, stated_hz=256.0, strength=1.0):
    onsets_s = (ONSETS_S + shift_s) * 256 / stated_hz
    events = [Event(s, 0.0, f"target/{order[k]}") for s, k in zip(onsets_s, TARGETS, strict=True)]
    return Recording(
        Montage(stated_hz, tuple(NAMES), ("eeg",) * 4), eeg(256, strength), tuple(events)
    )


def doubts(recording, stimulus=SSVEP):
    return " ".join(description_doubts(recording, stimulus, 1.5))


def test_each_fault_is_named_with_its_option():
    assert not doubts(session())
    swapped = {"--events": "target/0=0,target/1=2,target/2=1"}
    assert advised(doubts(session(order=(0, 2, 1)))) == swapped
    assert advised(doubts(session(stated_hz=200.0))) == {"--true-sfreq": "256"}
    for shift_s in (-2.0, 1.5):
        (onset_s,) = advised(doubts(session(shift_s=shift_s))).values()
        assert float(onset_s) == pytest.approx(-shift_s, abs=0.35)
    other = SSVEP.model_copy(update={"frequencies": (13, 9, 10)})
    assert "target 1 at 8.0 Hz (not 9)" in doubts(session(), other)


@pytest.mark.parametrize("fault", [{"order": (1, 2, 0)}, {"shift_s": -2.0}, {"stated_hz": 200.0}])
def test_nothing_is_said_where_nothing_responds(fault):
    assert not doubts(session(**fault, strength=0.0))


def test_the_result_stays_that_of_the_description_given():
    found = api.evaluate(session(order=(1, 2, 0)), SSVEP, window_s=1.5, decoder="cca")
    assert found.accuracy < 0.1
    pairs = advised(found.remarks[-1])["--events"].split(",")
    events = dict(pair.split("=") for pair in pairs)
    again = api.evaluate(
        session(order=(1, 2, 0)), SSVEP, window_s=1.5, decoder="cca", events=events
    )
    assert (again.accuracy, again.remarks) == (pytest.approx(ACCURACY), ())


@cache
def coded(strength):
    return api.simulate("gold-6", 18, 3.0, strength=strength)


@pytest.mark.slow
@pytest.mark.parametrize("strength", [2.0, 0.0])
def test_codes(strength):
    made, stimulus = coded(strength), api.load_stimulus("gold-6")
    trials = [event for event in made.events if event.target is not None]
    renamed = [e._replace(name=f"target/{(e.target + 1) % 6}") for e in trials]
    early = [e._replace(onset_s=e.onset_s - 0.8) for e in trials]
    right, mapped, moved = (
        advised(doubts(replace(made, events=tuple(each)), stimulus))
        for each in (trials, renamed, early)
    )
    assert not right
    if strength:
        assert mapped["--events"].startswith("target/0=5,target/1=0,target/2=1")
        assert float(moved["--onset"]) == pytest.approx(0.8, abs=0.06)
    else:
        assert (mapped, moved) == ({}, {})


def test_real_eeg(recordings):
    folder = recordings / "ssvep-idle"
    recording = api.read_recording(folder / "sub-03_run-1_eeg.fif")
    stimulus = api.load_stimulus(folder / "stimulus.toml")
    assert not doubts(recording, stimulus)
    rising = stimulus.model_copy(update={"frequencies": (13, 17, 21)})
    assert "target/1=2,target/2=1" in doubts(recording, rising)
    rest = api.read_recording(recordings / "rest" / "alpha-2014-10-04_eeg.fif")
    made_up = [Event(4.0 * n, 3.0, f"target/{n // 10}") for n in range(30)]
    assert not doubts(replace(rest, events=tuple(made_up)))
