"""What `tests.commands` loads once for all commands."""

import gc
from importlib import import_module

import numba

for name in (
    "matplotlib.figure",
    "mne.io.brainvision.brainvision",
    "pydantic.main",
    "scipy.signal",
    "scipy.stats",
    "sklearn.covariance",
    "sklearn.model_selection",
    "typer",
):
    import_module(name)
# Numba sets its compiler up at the first call.
numba.njit(lambda: 0)()
gc.freeze()
