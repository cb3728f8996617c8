import numpy as np
import pytest

from photic.hardware.losses import BridgeRule, LossMeter, bridge, lost_spans
from photic.hardware.packets import UNKNOWN, PacketCounter, is_counter_label, missing_samples


def ganglion(n, first):
    return np.where(n % 201, (n % 201 - 1) // 2 + first, 0)


COUNTERS = {
    "cyton": lambda n: n % 256,
    "daisy": lambda n: (2 * n + 1) % 256,
    "ganglion-18-bit": lambda n: ganglion(n, 1),
    "ganglion-19-bit": lambda n: ganglion(n, 101),
    "ganglion-firmware-3": lambda n: n // 2 % 100,
    "ganglion-firmware-3-19-bit": lambda n: n // 2 % 100 + 100,
    "ganglion-old-gui": lambda n: n % 201,
    "muse": lambda n: (n // 12 + 65_400) % 65_536,
    "unicorn": lambda n: n + 1,
    "gusbamp": lambda n: (n + 999_000) % 1_000_000,
    "emotiv": lambda n: n % 128,
    "signed": lambda n: n % 256 - 128,
}


def lossy(counter, seed, n_samples=6000):
    """The counts that arrive when some whole packets are lost, and the right answer."""
    rng = np.random.default_rng(seed)
    numbers = np.arange(n_samples) + rng.integers(200)
    packets = np.cumsum(np.diff(counter(numbers), prepend=0) != 0)
    lost = rng.choice(packets[300:-50], 25)
    kept = numbers[~np.isin(packets, [*lost, *(lost[:8] + 1)])]
    return counter(kept).astype(float), np.diff(kept, prepend=kept[0] - 1) - 1


@pytest.mark.parametrize("name", COUNTERS)
def test_each_boards_losses_are_counted_exactly_in_a_file_and_in_a_stream(name):
    for seed in range(2):
        counts, truth = lossy(COUNTERS[name], seed)
        assert missing_samples(counts).tolist() == truth.tolist()
        live = PacketCounter()
        found = [live.missing(batch) for batch in np.array_split(counts, 331)]
        assert np.concatenate(found).tolist() == truth.tolist()


@pytest.mark.parametrize("name", COUNTERS)
def test_a_loss_across_a_wrap_is_counted_or_else_a_gap(name):
    numbers = np.arange(30, 2400)
    wraps = np.flatnonzero(np.diff(COUNTERS[name](numbers)) < 0) + 1
    packets = np.cumsum(np.diff(COUNTERS[name](numbers), prepend=0) != 0)
    for wrap in wraps[:2]:
        for lost in ([-1], [0], [-1, 0], [-2, -1, 0, 1]):
            kept = numbers[~np.isin(packets - packets[wrap], lost)]
            truth, live = np.diff(kept, prepend=29) - 1, PacketCounter()
            batches = np.array_split(COUNTERS[name](kept).astype(float), 20)
            found = np.concatenate([live.missing(batch) for batch in batches])
            # Before a Ganglion has wrapped once, its turns of 200 and of 201 samples look alike.
            slack = name.startswith("ganglion") and wrap == wraps[0]
            assert np.where(found == UNKNOWN, truth > 0, abs(found - truth) <= slack).all()


@pytest.mark.parametrize("name", COUNTERS)
def test_a_whole_stream_shows_no_loss_wherever_it_starts(name):
    for first in (0, 1, 199, 200, 255):
        counts, live = COUNTERS[name](first + np.arange(450.0)), PacketCounter()
        assert not np.concatenate([live.missing(batch) for batch in np.split(counts, 30)]).any()


def test_an_unusual_wrap_is_learned_and_a_reset_is_a_gap():
    assert not missing_samples(np.arange(1000) % 77).any()
    reset = missing_samples([*range(1, 700), *range(1, 300)])
    assert (np.flatnonzero(reset).tolist(), reset[699]) == ([699], UNKNOWN)


def test_an_unreadable_count_is_no_loss():
    counts = np.arange(100.0)
    counts[[0, 40, 41]] = np.nan, np.inf, np.nan
    assert not missing_samples(counts).any()


def test_what_does_not_count_is_no_counter():
    rng, n = np.random.default_rng(0), np.arange(5000)
    others = [n * 0, n // 1000, n // 50 % 2, n / 250, n * 1000 // 256, rng.normal(0, 9, 5000)]
    for values in [*others, others[-1].round(), rng.integers(0, 256, 5000), []]:
        assert missing_samples(values) is None
    assert all(map(is_counter_label, ["CNT", "EEG.Counter", "Sample Index", "package_num"]))
    assert not any(map(is_counter_label, ["Cz", "Timestamp", "Trial count", "Index"]))


def test_short_losses_keep_their_place_and_others_are_gaps():
    missing = np.zeros(3000, int)
    missing[[100, 1200, 1500, 1800, 2500]] = 3, 25, 26, UNKNOWN, 2
    made = bridge(np.arange(6000.0).reshape(2, -1), missing, 250, gaps=[2500])
    assert lost_spans(made.data) == [(100, 103), (1203, 1228)]
    assert made.gaps == [1528, 1828, 2528]
    assert made.data[0, made.places].tolist() == list(range(3000))
    assert str(made.losses) == (
        "1.8% of the samples were lost in 12 s: 2 short losses bridged and 3 gaps."
    )


def test_frequent_losses_are_bridged_in_a_file_and_live_only_once_the_link_recovers():
    missing = np.zeros(6000, int)
    missing[8:3000:8] = missing[5000] = 1
    made = bridge(np.zeros((1, 6000)), missing, 200)
    assert (made.losses.n_bridged, made.losses.n_gaps) == (375, 0)
    rule = BridgeRule(200)
    live = [rule.bridges(int(at), 1) for at in made.places[missing > 0]]
    assert (sum(live), live[-1]) == (41, True)


def test_the_meter_counts_a_loss_once_however_it_is_cut_and_forgets_it():
    meter, data, times_s = LossMeter(100, span_s=20), np.zeros((2, 1000)), np.arange(1000) / 100
    data[:, 298:304] = data[0, 500] = np.nan
    for a, b in [(0, 300), (300, 600), (644, 1000)]:
        meter.add(data[:, a:b], times_s[a:b], gap=a == 644)
    assert (meter.losses.n_bridged, meter.losses.n_gaps) == (1, 1)
    assert meter.losses.share == pytest.approx(0.05)
    meter.add(np.zeros((2, 2000)), 10 + np.arange(2000) / 100, False)
    assert not meter.losses
