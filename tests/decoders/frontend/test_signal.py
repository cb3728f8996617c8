import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photic.core.errors import InputError
from photic.decoders.deciding.metrics import itr_bits_per_min
from photic.decoders.frontend.screening import screen
from photic.decoders.frontend.signal import Signal, epoch_sfreq


def through(data, sfreq, start=0, duration_s=None):
    signal = Signal(sfreq, len(data), keep_s=data.shape[1] / sfreq + 1)
    signal.append(data)
    return signal.epoch(start, duration_s or (data.shape[1] - start) / sfreq)


def gain(hz, sfreq):
    wave = np.sin(2 * np.pi * hz * np.arange(5 * sfreq) / sfreq)
    return through(wave[None], sfreq, 3 * sfreq).data.std() * np.sqrt(2)


@given(st.lists(st.integers(0, 1500), max_size=12), st.sampled_from([250, 1200]))
def test_chunk_size_changes_nothing_even_around_nan(cuts, sfreq):
    data = 4e4 + np.random.default_rng(0).standard_normal((3, 1500))
    data[0, :40] = data[1, 700:720] = np.nan
    data[2, 900] = np.inf
    signal = Signal(sfreq, 3, keep_s=7)
    for chunk in np.split(data, sorted(cuts), axis=1):
        signal.append(chunk)
    whole = through(data, sfreq).data
    assert np.array_equal(signal.epoch(0, 1500 / sfreq).data, whole)
    assert np.abs(whole).max() < 10


def test_an_epoch_uses_no_later_sample_and_shortens_exactly():
    data = np.random.default_rng(0).standard_normal((2, 9600))
    other = data.copy()
    other[:, 1003 + Signal(4800, 2).samples_for(0.77) :] = 1e9
    short = through(data, 4800, 1003, 0.77).data
    assert np.array_equal(short, through(other, 4800, 1003, 0.77).data)
    assert np.array_equal(short, through(data, 4800, 1003, 1.5).first(0.77).data)


def test_onsets_keep_the_native_precision():
    data = np.zeros((1, 9600))
    data[0, 2000] = 1
    late = np.roll(data, 7)
    assert np.array_equal(through(data, 4800, 1900, 1).data, through(late, 4800, 1907, 1).data)


@pytest.mark.parametrize("sfreq", [250, 4800])
def test_the_filters_pass_eeg_and_stop_mains(sfreq):
    assert all(0.97 < gain(hz, sfreq) < 1.02 for hz in (8, 25, 40))
    assert max(gain(50, sfreq), gain(60, sfreq)) < 0.01


def test_nothing_aliases_into_the_band():
    assert gain(210, 4800) < 0.005
    assert [epoch_sfreq(hz) for hz in (128, 256, 500, 600, 1200)] == [128, 256, 250, 300, 240]


def test_a_gap_restarts_the_filters_and_marks_the_epoch():
    signal = Signal(250, 1)
    signal.append(np.full((1, 250), 1e5))
    signal.append(np.full((1, 250), -3e4), gap=True)
    assert not signal.epoch(0, 2).data.any()
    assert signal.epoch(100, 1).has_gap
    assert not signal.epoch(250, 1).has_gap


def test_the_buffer_is_bounded_and_says_so():
    data = np.random.default_rng(0).standard_normal((1, 2500))
    signal = Signal(250, 1, keep_s=2)
    signal.append(data)
    assert np.array_equal(signal.epoch(2100, 1).data, through(data, 250, 2100, 1).data)
    for start in (100, 2400):
        with pytest.raises(InputError, match="only 2000 to 2500"):
            signal.epoch(start, 1)


def test_wolpaw_itr():
    assert itr_bits_per_min(6, 0.92, 1.9) == pytest.approx(63.1, abs=0.05)
    assert itr_bits_per_min(3, 0.70, 5.8) == pytest.approx(4.2, abs=0.05)
    assert itr_bits_per_min(32, 1.0, 2.0) == 150
    assert itr_bits_per_min(4, 0.1, 2.0) == 0


def test_many_channels_at_a_high_rate_are_refused_before_the_buffer_is_made():
    with pytest.raises(InputError, match="2,500,000 values a second"):
        Signal(50_000, 512)


@pytest.mark.parametrize("sfreq", [200, 1200])
def test_a_loss_is_marked_and_the_filters_run_on_through_drift_and_hum(sfreq):
    times_s = np.arange(6 * sfreq) / sfreq
    noise = np.random.default_rng(0).standard_normal((3, len(times_s)))
    whole = 3e4 + 200 * times_s + 100 * np.sin(2 * np.pi * 50 * times_s) + noise
    data = np.where((times_s >= 4.5) & (times_s < 4.6), np.nan, whole)
    epoch, truth = through(data, sfreq, 4 * sfreq), through(whole, sfreq, 4 * sfreq)
    at_s = np.flatnonzero(epoch.lost) / epoch.sfreq
    assert (at_s[0], len(at_s)) == (0.5, round(0.1 * epoch.sfreq))
    assert np.isnan(epoch.unfilled()).all(axis=0).tolist() == epoch.lost.tolist()
    assert truth.lost is None
    assert epoch.first(0.5).lost is None
    assert not epoch.has_gap
    assert np.abs(epoch.data - truth.data)[:, ~epoch.lost].max() < 1
    screened = screen(epoch)
    assert screened.usable
    assert screened.quality.good.all()
    assert not screened.quality.clench
    signal = Signal(sfreq, 3)
    for chunk in np.array_split(data, 193, axis=1):
        signal.append(chunk)
    assert np.array_equal(signal.epoch(4 * sfreq, 2).data, epoch.data)


def test_a_long_silence_is_not_passed_off_as_eeg():
    data = np.random.default_rng(0).standard_normal((2, 500))
    data[:, 250:400] = np.nan
    assert not screen(through(data, 250)).usable
