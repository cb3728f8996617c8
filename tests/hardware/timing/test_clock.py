import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.hardware.simulation.transport import Delivery, Transport
from photic.hardware.sources.base import Chunk
from photic.hardware.timing.clock import Counter, SampleClock

START_S = 1000.0


def bursts(sfreq, duration_s, delivery, ppm=100.0):
    """Row 0 is each sample's true time, and row 1 its number."""
    numbers = np.arange(round(duration_s * sfreq))
    times_s = START_S + numbers / (sfreq * (1 + 1e-6 * ppm))
    return Transport(sfreq, delivery).send(Chunk(np.array([times_s, numbers]), times_s))


def feed(clock, sent):
    """Deliver bursts to a loop that turns every 5 ms or so."""
    chunks, now_s = [], sent[0].arrival_s
    for burst in sent:
        while (now_s := now_s + 0.005) < burst.arrival_s:
            chunks += clock.push(burst.data[:, :0], burst.stamps_s[:0], now_s)
        now_s = burst.arrival_s
        chunks += clock.push(burst.data, burst.stamps_s, now_s)
    times_s = np.concatenate([chunk.times_s for chunk in chunks])
    assert (np.diff(times_s) > 0).all()
    data = np.hstack([chunk.data for chunk in chunks])
    return times_s - data[0], [int(np.nanmin(chunk.data[1])) for chunk in chunks if chunk.gap], data


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sfreq", "delivery", "spread_s"),
    [
        (4800, Delivery(0.027, 0.002, 0.001), 0.0002),
        (1200, Delivery(0.03, bunched=True), 0.0003),
        (500, Delivery(0.06, 0.008, 0.008, bunched=True), 0.001),
        (250, Delivery(0.5, 0.002, 0.002, bunched=True), 0.001),
    ],
    ids=["usb", "bunched", "bluetooth", "ftdi"],
)
def test_late_and_bunched_stamps_give_even_times(sfreq, delivery, spread_s):
    clock = SampleClock(sfreq)
    errors_s, gaps, _ = feed(clock, bursts(sfreq, 90, delivery))
    settled = errors_s[20 * sfreq :] - delivery.latency_s
    assert np.sqrt(np.mean(settled**2)) < spread_s
    assert not gaps
    assert clock.effective_hz == pytest.approx(sfreq * 1.0001, rel=3e-5)


@pytest.mark.parametrize("ppm", [-24_000, 24_000])
def test_the_effective_rate_is_used_rather_than_the_declared_one(ppm):
    said = []
    errors_s, gaps, _ = feed(SampleClock(500, None, said.append), bursts(500, 30, Delivery(), ppm))
    assert [f"sends {500 + ppm / 2000:.1f} Hz" in words for words in said] == [True]
    assert np.abs(errors_s[7500:] - 0.002).max() < 0.001
    assert not gaps


def test_a_stall_that_loses_nothing_is_no_gap():
    sent = bursts(500, 20, Delivery(bunched=True))
    late_s = sent[320].arrival_s
    for at in range(300, 320):
        sent[at] = sent[at]._replace(stamps_s=np.full(15, late_s), arrival_s=late_s)
    errors_s, gaps, data = feed(SampleClock(500), sent)
    assert not gaps
    assert data.shape[1] == 15 * len(sent)
    assert np.abs(errors_s[3000:] - 0.002).max() < 0.001


@pytest.mark.parametrize("lost", [1, 3, 100])
def test_lost_packets_are_marked_where_they_fell_and_never_closed_up(lost):
    sent = bursts(500, 30, Delivery(bunched=True))
    errors_s, gaps, _ = feed(SampleClock(500), sent[:400] + sent[400 + lost :])
    assert gaps == [15 * (400 + lost)]
    assert np.abs(errors_s[3000:] - 0.002).max() < 0.005


def test_a_loss_smaller_than_the_jitter_is_marked_within_seconds():
    sent = bursts(500, 30, Delivery(0.02, 0.008, 0.008, bunched=True))
    errors_s, gaps, _ = feed(SampleClock(500), sent[:700] + sent[701:])
    assert len(gaps) == 1
    assert 7010 <= gaps[0] < 7010 + 1000
    assert np.abs(errors_s[-2000:] - 0.008).max() < 0.002


def counted(sent, counter, lost=()):
    """The bursts with a counter as row 2, and without the samples numbered in `lost`."""
    made = []
    for burst in sent:
        if (kept := ~np.isin(burst.numbers, lost)).any():
            data = np.vstack([burst.data, counter(burst.numbers)])
            made.append(burst._replace(data=data[:, kept], stamps_s=burst.stamps_s[kept]))
    return made


@pytest.mark.parametrize("step", [1, 2], ids=["cyton", "daisy"])
def test_a_short_counted_loss_keeps_its_place_and_a_longer_one_is_a_gap(step):
    short = [256, 1001, 1002, *range(1500, 1525)]
    sent = bursts(250, 10, Delivery(0.1, bunched=True))
    sent = counted(sent, lambda n: n * step % 256, [*short, *range(2000, 2026)])
    errors_s, gaps, data = feed(SampleClock(250, Counter(2, 256)), sent)
    assert gaps == [2026]
    assert np.flatnonzero(np.isnan(data).all(axis=0)).tolist() == short
    assert np.nanmax(np.abs(data[1, :2000] - np.arange(2000))) == 0
    assert np.nanmax(np.abs(errors_s[500:] - 0.002)) < 0.002


def test_stamps_that_were_spread_over_a_lost_muse_packet_move_no_sample():
    sent = bursts(256, 20, Delivery(12 / 256))
    sent = counted(sent, lambda n: n // 12, range(2400, 2424))
    for at in range(1, len(sent)):
        spread_s = np.linspace(sent[at - 1].arrival_s, sent[at].arrival_s, 13)[1:]
        sent[at] = sent[at]._replace(stamps_s=spread_s)
    errors_s, gaps, data = feed(SampleClock(256, Counter(2, 2**16)), sent)
    assert (gaps, np.isnan(data[0]).sum()) == ([], 24)
    assert np.nanmax(np.abs(errors_s[1500:] - 0.002)) < 0.001


@pytest.mark.parametrize(
    "counter",
    [lambda n: np.where(n == 2000, 77, n % 256), lambda n: np.where(n < 2000, n, n - 2000)],
    ids=["corrupt", "reset"],
)
def test_a_count_that_the_stamps_belie_is_a_gap_and_moves_no_sample(counter):
    sent = counted(bursts(250, 15, Delivery(bunched=True)), counter)
    errors_s, gaps, _ = feed(SampleClock(250, Counter(2)), sent)
    assert gaps[0] == 2000
    assert np.abs(errors_s[2500:] - 0.002).max() < 0.002


def test_a_count_that_the_computer_added_hides_no_loss():
    sent = bursts(500, 20, Delivery(bunched=True))
    sent = counted(sent[:400] + sent[403:], lambda n: n - 45 * (n >= 6000))
    assert feed(SampleClock(500, Counter(2, sure=False)), sent)[1] == [6045]


def test_a_count_past_the_precision_of_its_floats_is_no_loss():
    sent = counted(bursts(500, 6, Delivery()), lambda n: np.float32(2**24 - 1000 + n))
    _, gaps, data = feed(SampleClock(500, Counter(2)), sent)
    assert (gaps, np.isnan(data).sum()) == ([], 0)


def test_stamps_from_the_devices_own_count_bridge_a_loss_with_no_counter():
    sent = [b._replace(stamps_s=b.data[0]) for b in bursts(256, 10, Delivery(12 / 256), ppm=0)]
    _, gaps, data = feed(SampleClock(256), sent[:100] + sent[101:])
    assert not gaps
    assert np.flatnonzero(np.isnan(data[0])).tolist() == list(range(1200, 1212))


@pytest.mark.parametrize("made_up", [False, True], ids=["true-stamps", "made-up-stamps"])
@pytest.mark.parametrize(("declared", "true"), [(250, 125), (256, 200), (250, 235), (125, 250)])
def test_a_rate_far_from_the_declared_one_is_named_and_followed(declared, true, made_up):
    said, sent = [], []
    for burst in bursts(true, 30, Delivery(0.04), ppm=0):
        last_s = START_S + burst.numbers[-1] / declared if made_up else burst.arrival_s
        ago_s = (burst.numbers[-1] - burst.numbers) / declared
        sent.append(burst._replace(stamps_s=last_s - ago_s * (made_up or true < declared)))
    errors_s, gaps, _ = feed(SampleClock(declared, None, said.append), sent)
    (named,) = (re.search(r"but sends (\S+) Hz", words) for words in said if "sends" in words)
    assert float(named[1]) == pytest.approx(true, rel=0.003)
    assert max(gaps, default=0) < (13 if made_up else 4) * true
    assert np.abs(errors_s[20 * true :]).max() < 0.005


def test_a_backlog_that_drains_evenly_is_not_taken_for_a_faster_clock():
    sent = bursts(500, 20, Delivery(bunched=True))
    for at in range(270, len(sent)):
        late_s = max(sent[at].arrival_s, sent[270].arrival_s + 2 * (at == 270) + 0.02 * (at - 270))
        sent[at] = sent[at]._replace(stamps_s=np.full(15, late_s), arrival_s=late_s)
    errors_s, _, _ = feed(SampleClock(500, None, lambda words: pytest.fail(words)), sent)
    assert np.abs(errors_s[-1000:]).max() < 0.005


def test_losses_at_even_intervals_are_not_taken_for_a_slower_clock():
    sent = bursts(500, 20, Delivery(0.02, jitter_s=0.001))
    clock = SampleClock(500, None, lambda words: pytest.fail(words))
    _, gaps, _ = feed(clock, [burst for at, burst in enumerate(sent) if at % 50 < 45])
    assert gaps == list(range(500, 10_000, 500))


def test_a_loss_of_one_whole_turn_of_the_counter_shows_in_the_stamps():
    sent = bursts(250, 20, Delivery(0.064, bunched=True))
    sent = [burst._replace(data=np.vstack([burst.data, burst.numbers % 256])) for burst in sent]
    errors_s, gaps, _ = feed(SampleClock(250, Counter(2, 256)), sent[:150] + sent[166:])
    assert gaps == [16 * 166]
    assert np.abs(errors_s[-500:]).max() < 0.005


def test_a_counter_that_counts_something_else_is_ignored():
    sent = bursts(250, 5, Delivery())
    sent = [burst._replace(data=np.vstack([burst.data, burst.numbers**2 % 97])) for burst in sent]
    _, gaps, data = feed(SampleClock(250, Counter(2)), sent)
    assert (gaps, np.isnan(data).sum()) == ([], 0)


@pytest.mark.parametrize("step_s", [-3600, -0.5, 0.5, 3600])
def test_a_step_of_the_senders_clock_moves_no_sample(step_s):
    sent = bursts(500, 20, Delivery())
    sent[300:] = [burst._replace(stamps_s=burst.stamps_s + step_s) for burst in sent[300:]]
    said = []
    errors_s, gaps, _ = feed(SampleClock(500, None, said.append), sent)
    assert np.abs(errors_s[3000:] - 0.002).max() < 0.001
    assert (gaps, len(said)) == ([], 1)


def test_stamps_in_unix_time_are_brought_onto_our_clock():
    sent = [b._replace(stamps_s=b.stamps_s + 1.8e9) for b in bursts(256, 10, Delivery())]
    assert np.abs(feed(SampleClock(256), sent)[0]).max() < 0.015


@given(st.lists(st.lists(st.floats(-1e9, 1e9) | st.just(np.nan), max_size=5), max_size=30))
def test_times_ascend_and_no_sample_is_lost_whatever_the_stamps(batches):
    clock, chunks = SampleClock(250), []
    for turn, stamps in enumerate(batches):
        chunks += clock.push(np.zeros((1, len(stamps))), np.array(stamps), START_S + 0.1 * turn)
    times_s = np.concatenate([[], *(chunk.times_s for chunk in chunks + clock.interrupt())])
    assert len(times_s) == sum(map(len, batches))
    assert (np.diff(times_s) > 0).all()
