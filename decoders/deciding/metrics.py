"""How good a run of selections is."""

import math


def itr_bits_per_min(n_targets: int, accuracy: float, selection_s: float) -> float:
    """Wolpaw's information transfer rate, and 0 at or below chance.

    Parameters
    ----------
    n_targets : int
    accuracy : float
        From 0 to 1.
    selection_s : float
        The decision time plus the gaze shift.

    Returns
    -------
    float

    References
    ----------
    Wolpaw et al. (2002). Brain-computer interfaces for communication and control. Clin
    Neurophysiol 113.
    """
    if n_targets < 2 or not accuracy > 1 / n_targets:
        return 0.0
    bits = math.log2(n_targets) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_targets - 1))
    return 60 * bits / selection_s
