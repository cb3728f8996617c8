import threading
from types import SimpleNamespace

import numpy as np
import pytest

from photic.app.analysis.cohort.simulation import simulate_visit
from photic.app.analysis.entropy import protocol_entropy
from photic.app.engine import live_entropy
from photic.app.engine.live_entropy import LiveEntropy, ProtocolWatch
from photic.app.engine.plan import new_run_id, stream_id
from photic.app.processes.links import Inlet, Outlet
from photic.decoders.complexity.cleaning import clean
from photic.decoders.complexity.habituation import block_entropy
from photic.hardware.files.recording import Event
from photic.hardware.sources.base import Chunk, Montage

MONTAGE = Montage(250.0, ("photodiode", "Oz", "Pz"), ("photodiode", "eeg", "eeg"))
EEG = np.random.default_rng(0).standard_normal((3, 250 * 45))


def chunks(data, size=50):
    for start in range(0, data.shape[1], size):
        piece = data[:, start : start + size]
        yield Chunk(piece, 100 + (start + np.arange(piece.shape[1])) / 250)


def feed(listener, data, loop=None, wait=True):
    for chunk in chunks(data):
        listener.on_chunk(chunk)
        listener.on_turn(loop)
        if wait:
            listener.wait()


@pytest.mark.slow
def test_each_second_gives_the_last_ten_against_the_rest_even_if_it_is_marked_late():
    listener, published = LiveEntropy(MONTAGE), []
    listener.publish = lambda values, time_s: published.append((values, time_s))
    feed(listener, EEG[:, : 250 * 18])
    assert listener.latest.baseline == "start"
    listener.on_event(Event(0.0, 18.0, "rest/eyes-open"), {})
    listener.on_event(Event(5.0, 11.0, "rest/eyes-closed"), {})
    feed(listener, EEG[:, 250 * 18 : 250 * 20])
    listener.close()
    at = {
        end: block_entropy(clean(EEG[1:, 250 * (end - 10) : 250 * end], 250))
        for end in (15, 16, 20)
    }
    reading = listener.latest
    assert (reading.end_s, reading.baseline, len(published)) == (20, "eyes-closed rest", 11)
    np.testing.assert_allclose(reading.relative, at[20] - (at[15] + at[16]) / 2, atol=1e-9)
    values = dict(zip(listener.columns, published[-1][0], strict=True))
    assert values["entropy/Pz/20"] == at[20][1, 19]
    assert values["relative/Oz/1"] == reading.relative[0, 0]
    assert published[0][1] == pytest.approx(110 - 1 / 250)
    assert "from eyes-closed rest" in reading.summary()


def test_a_stuck_computation_never_holds_up_the_loop_and_no_backlog_forms(monkeypatch):
    release, calls = threading.Event(), []

    def stuck(block, workers):
        calls.append(block)
        assert release.wait(60)
        return np.zeros((2, 20))

    monkeypatch.setattr(live_entropy, "block_entropy", stuck)
    listener = LiveEntropy(MONTAGE)
    feed(listener, EEG, wait=False)
    assert listener.latest is None
    release.set()
    listener.wait()
    feed(listener, EEG[:, :50])
    listener.close()
    assert len(calls) == 2
    assert listener.latest.end_s == pytest.approx(45.2)


def test_a_failure_is_told_once_and_the_run_goes_on():
    listener, said = LiveEntropy(MONTAGE), []
    listener.publish = lambda values, time_s: 1 / 0
    feed(listener, EEG[:, : 250 * 14], SimpleNamespace(say=said.append))
    listener.close()
    assert len(said) == 1
    assert listener.latest is None


def test_an_unplugged_amplifier_reads_as_missing():
    listener = LiveEntropy(MONTAGE)
    feed(listener, np.zeros((3, 2500)))
    listener.close()
    assert listener.latest.summary() == "entropy missing"


@pytest.mark.realtime
def test_readings_arrive_on_lsl():
    listener, source_id = LiveEntropy(MONTAGE), stream_id(new_run_id(), "entropy")
    outlet, inlet = Outlet(source_id, "entropy", listener.columns), Inlet(source_id)
    listener.publish = outlet.push
    for _ in range(300):
        if outlet.is_heard:
            break
        inlet.pull(0.1)
    feed(listener, EEG[:, :2500])
    listener.close()
    ((values, time_s),) = inlet.pull(2) or inlet.pull(20)
    assert values[:40] == listener.latest.entropy.ravel().tolist()
    assert time_s == pytest.approx(110 - 1 / 250)


def finish(steps):
    try:
        while True:
            next(steps)
    except StopIteration as done:
        return done.value


@pytest.mark.parametrize("n_trials", [5, 4])
def test_the_result_when_the_fifth_trial_ends_is_the_files(n_trials):
    visit, said = simulate_visit(-0.5, seed=0, rest_s=5), []
    loop = SimpleNamespace(
        montage=visit.montage, sfreq=250.0, recorded_s=3.0, listeners=[], say=said.append
    )
    watch = ProtocolWatch(loop)
    for chunk in chunks(visit.data):
        watch.on_chunk(chunk)
    for event in visit.events[: 6 + n_trials]:
        watch.on_event(event._replace(onset_s=event.onset_s + 3), {})
    loop.recorded_s += visit.data.shape[1] / 250
    found = finish(watch.result())
    assert not loop.listeners
    if n_trials == 5:
        assert found.result() == protocol_entropy(visit).result()
        assert "transitional variance +" in said[0]
    else:
        assert found is None
        assert "5 whole" in said[0]
