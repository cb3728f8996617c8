"""How much of each target reaches the visual cortex, for a look with a geometry of its own."""

from functools import lru_cache

import numpy as np

from photic.core.arrays import Floats
from photic.stimuli.colours import LUMINANCE
from photic.stimuli.compose import compose
from photic.stimuli.look import Look

_PIXELS = 640, 360
# The cortex given to a square degree falls as 1 / (eccentricity + this)^2 (Horton and Hoyt, 1991).
_FOVEA_DEG = 0.75
_STANDARD_DEG = 6.0
_SIDES = np.array([-1.0, 1.0])[:, None, None]


@lru_cache(maxsize=16)
def seen_by_hemifield(look: Look, n_targets: int) -> Floats:
    """The strength of each target's flicker in the left and the right visual field.

    Parameters
    ----------
    look : Look
        With `fixation`, the eyes stay at the centre, whichever target is attended.
    n_targets : int

    Returns
    -------
    ndarray, shape (targets looked at, 2, targets)
        A white square of 6 degrees on black, looked at, sums to 1 over the two fields.
    """
    (width, height), (width_cm, distance_cm) = _PIXELS, look.viewing_cm
    distance_px = distance_cm * width / width_cm
    x_deg, y_deg = (
        np.degrees(np.arctan((np.arange(n + 1) - n / 2) / distance_px)) for n in _PIXELS
    )
    areas = np.outer(np.diff(y_deg), np.diff(x_deg))
    x_deg, y_deg = np.meshgrid((x_deg[1:] + x_deg[:-1]) / 2, (y_deg[1:] + y_deg[:-1]) / 2)
    layers = compose(look, n_targets, width, height).layers
    swings = [np.sqrt(change**2 @ LUMINANCE) * areas[area] for area, change in layers]
    seen = np.zeros((n_targets, 2, n_targets))
    for k, box in enumerate(look.boxes(n_targets, width, height)):
        gaze_px = np.array([box.x - width / 2, box.y - height / 2]) * (not look.fixation)
        gaze_x, gaze_y = np.degrees(np.arctan(gaze_px / distance_px))
        for j, (area, _) in enumerate(layers):
            x, y = x_deg[area] - gaze_x, y_deg[area] - gaze_y
            in_field = (1 + np.tanh(_SIDES * x)) / 2
            seen[k, :, j] = (swings[j] * _magnification(x, y) * in_field).sum(axis=(1, 2))
    grid = np.linspace(-_STANDARD_DEG / 2, _STANDARD_DEG / 2, 101)
    return np.asarray(seen / (_magnification(grid, grid[:, None]).mean() * _STANDARD_DEG**2))


def _magnification(x_deg: Floats, y_deg: Floats) -> Floats:
    return np.asarray((np.hypot(x_deg, y_deg) + _FOVEA_DEG) ** -2)
