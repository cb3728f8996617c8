"""Recognising the trials that a model was trained on, whatever their file is called by now."""

from collections.abc import Iterable, Sequence

import numpy as np

from photic.core.arrays import Floats

PATTERN = r"^[0-9a-f]{16}$"
_SAMPLES = slice(3, 32, 4)
_N_SAMPLES = 8


def fingerprints(trials: Iterable[Floats]) -> tuple[str, ...]:
    """Eight bytes for each trial of shape (channels, samples). One that is flat gets none.

    They are eight early samples of its first live channel, without their offset and scale, so a
    copy in another format or unit has nearly the same.
    """
    found = []
    for trial in trials:
        early = trial[:, _SAMPLES]
        if early.shape[1] == _N_SAMPLES and len(live := early[np.ptp(early, axis=1) > 0]):
            shape = live[0] - live[0].mean()
            found.append(
                (127 * shape / np.abs(shape).max()).round().astype(np.int8).tobytes().hex()
            )
    return tuple(found)


def is_among(trial: Floats, known: Sequence[str]) -> bool:
    """Whether a trial has one of the `known` fingerprints, but for rounding."""
    if not (own := fingerprints([trial])):
        return False
    table = np.frombuffer(bytes.fromhex("".join([*own, *known])), np.int8).astype(int)
    first, *others = table.reshape(-1, _N_SAMPLES)
    return bool(others) and bool(np.abs(others - first).max(axis=1).min() <= 1)
