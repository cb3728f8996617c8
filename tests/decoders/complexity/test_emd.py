import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmax

from photic.core.errors import InputError
from photic.decoders.complexity.emd import emd


def upper_envelope(x):
    peaks = argrelmax(x)[0]
    ends = [
        max(x[end], np.polyval(np.polyfit(near, x[near], 1), end))
        for end, near in ((0, peaks[:2]), (len(x) - 1, peaks[-2:]))
    ]
    knots, values = [0, *peaks, len(x) - 1], [ends[0], *x[peaks], ends[1]]
    return CubicSpline(knots, values, bc_type="natural")(np.arange(len(x)))


def test_modes_equal_ten_siftings_with_scipys_splines():
    x = np.random.default_rng(0).standard_normal(800)
    rest = x.copy()
    for mode in emd(x).modes[:4]:
        expected = rest.copy()
        for _ in range(10):
            expected -= (upper_envelope(expected) - upper_envelope(-expected)) / 2
        np.testing.assert_allclose(mode, expected, atol=1e-9)
        rest -= expected


def test_two_tones_and_a_trend_come_apart():
    t = np.arange(2000) / 500
    fast, slow = np.sin(2 * np.pi * 31 * t), np.sin(2 * np.pi * 5 * t)
    modes, _ = emd(fast + slow + t)
    assert np.abs(modes[0] - fast)[100:-100].max() < 0.1
    assert np.abs(modes[1] - slow)[300:-300].max() < 0.1


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=200))
def test_modes_sum_back_even_with_plateaus(values):
    modes, residue = emd(values)
    assert len(modes) <= np.log2(len(values))
    np.testing.assert_allclose(modes.sum(axis=0) + residue, values, atol=1e-9)


def test_a_ramp_has_no_modes_and_the_input_is_untouched():
    assert len(emd(np.arange(50.0)).modes) == 0
    x = np.sin(np.arange(50.0))
    emd(x)
    np.testing.assert_array_equal(x, np.sin(np.arange(50.0)))


@pytest.mark.parametrize("bad", [[], [[1.0, 2.0]], [1.0, np.nan, 2.0]])
def test_bad_input_is_refused(bad):
    with pytest.raises(InputError):
        emd(bad)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="names the user's cache folder as Linux does")
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_kernels_compile_in_a_read_only_install(tmp_path, home_is_writable):
    # A file in the folder's place stops even root from writing there.
    (tmp_path / "__pycache__").touch()
    if not home_is_writable:
        (tmp_path / "cache").touch()
    script = tmp_path / "installed.py"
    script.write_text(
        "from photic.core.jit import kernel\n@kernel\ndef f(x): return 2 * x\nprint(f(21))"
    )
    env = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    assert subprocess.check_output([sys.executable, script], env=env, text=True) == "42\n"
    assert bool(list(tmp_path.rglob("*.nbi"))) == home_is_writable
