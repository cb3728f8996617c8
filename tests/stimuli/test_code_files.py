"""A lab's own codes, in a file that the stimulus file names."""

import numpy as np
import pytest
from scipy.io import savemat

from photic.core.errors import InputError
from photic.stimuli.loading import load_stimulus

BITS = np.random.default_rng(0).integers(0, 2, (4, 31))
WRITERS = {
    "rows.txt": lambda path: np.savetxt(path, BITS),
    "strings.txt": lambda path: np.savetxt(path, BITS, "%d", ""),
    "columns.csv": lambda path: np.savetxt(path, BITS.T, "%d", ";", header="a;b;c;d", comments=""),
    "pandas.csv": lambda path: np.savetxt(
        path, np.c_[range(31), BITS.T], "%d", ",", header=",0,1,2,3", comments=""
    ),
    "signs.npy": lambda path: np.save(path, 2 * BITS - 1),
    "codes.npz": lambda path: np.savez(path, codes=BITS.astype(bool), order=np.arange(4)),
    "codes.mat": lambda path: savemat(path, {"mine": 255 * BITS.T}),
}


def stimulus(folder, codes):
    (folder / "s.toml").write_text(f'paradigm = "cvep"\nbit_rate = 60\ncodes = {codes}', "utf-8")
    return load_stimulus(folder / "s.toml")


@pytest.mark.parametrize("name", WRITERS)
def test_codes_are_read_however_they_are_kept(tmp_path, name):
    WRITERS[name](tmp_path / name)
    np.testing.assert_array_equal(stimulus(tmp_path, f'"{name}"').bits, BITS)
    with pytest.raises(InputError, match=f'codes = "{name}"'):
        load_stimulus(tmp_path / name)


def test_a_shape_that_does_not_tell_the_codes_is_asked_about(tmp_path):
    square = np.random.default_rng(1).integers(0, 2, (31, 33))
    np.save(tmp_path / "a.npy", square)
    with pytest.raises(InputError, match="one_per"):
        stimulus(tmp_path, '"a.npy"')
    found = stimulus(tmp_path, '{ file = "a.npy", one_per = "column", targets = 5 }')
    np.testing.assert_array_equal(found.bits, square.T[:5])
