"""Whether a model's rate and channels are those of some EEG."""

import math
from collections.abc import Sequence

from photic.core.errors import InputError

# Two measurements of one amplifier's rate differ by less than this.
_SAME_RATE = 1e-3


def check_same_rate(wanted_hz: float, offered_hz: float) -> None:
    """Refuse EEG at another rate than a model's."""
    if not math.isclose(offered_hz, wanted_hz, rel_tol=_SAME_RATE):
        raise InputError(
            f"The model is for EEG at {wanted_hz:g} Hz, and this EEG is sampled at "
            f"{offered_hz:g} Hz. Set the amplifier to {wanted_hz:g} Hz, or calibrate again."
        )


def rows_by_name(wanted: Sequence[str], offered: Sequence[str]) -> tuple[int, ...]:
    """Where each wanted channel lies among those offered, whatever the letter case."""
    if tuple(wanted) == tuple(offered):
        return tuple(range(len(wanted)))
    keys = [name.strip().casefold() for name in offered]
    missing = [name for name in wanted if name.strip().casefold() not in keys]
    if missing:
        raise InputError(
            f"The model needs the channels {', '.join(missing)}, and this EEG has only "
            f"{', '.join(offered)}. Connect or rename them, or calibrate again."
        )
    for name in wanted:
        if keys.count(name.strip().casefold()) > 1:
            raise InputError(f"This EEG has two channels named '{name}'. Rename one.")
    return tuple(keys.index(name.strip().casefold()) for name in wanted)
