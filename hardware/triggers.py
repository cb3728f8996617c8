"""From the samples of a trigger channel to the codes that were sent. For files and streams."""

from dataclasses import dataclass, field

import numpy as np

from photic.core.arrays import Floats, Ints

_MOST_CODES = 4096
_INPUT_BITS = 0xFFFF
_SETTLING_S = 0.001
_LONGEST_PULSE_S = 0.25


@dataclass(frozen=True)
class TriggerCodes:
    """Each stretch in which a channel holds one value, its rests included."""

    starts: Ints = field(default_factory=lambda: np.zeros(0, int))
    lengths: Ints = field(default_factory=lambda: np.zeros(0, int))
    codes: Floats = field(default_factory=lambda: np.zeros(0))
    """What was sent, or NaN at rest."""
    stored: Floats = field(default_factory=lambda: np.zeros(0))
    """The same with the resting level left in, as other programs show it."""
    remarks: tuple[str, ...] = ()
    """Sentences that lack their subject, which is the channel's name."""
    readable: bool = True
    """False for an analogue signal, and for codes that were stored too coarsely."""


def decode_trigger(
    values: Floats, sfreq: float, mask: int | None = None, step: float = 0.0
) -> TriggerCodes:
    """Find the codes on a trigger channel.

    Parameters
    ----------
    values : ndarray, shape (samples,)
        The channel as stored: not resampled, and not scaled by a unit.
    mask : int, optional
        The bits that carry the code. Without it, status bits and buttons are told by their timing.
    step : float
        The quantisation step of the file, if it stores scaled integers.
    """
    if not values.size:
        return TriggerCodes()
    values, step = _unscaled(_filled(values, sfreq), step)
    if step > 1.001:
        return _unreadable(f"is stored in steps of {step:.3g}, too coarse to tell codes apart")
    rounded = _rounded(values, step)
    if mask is not None and _is_whole(rounded):
        rounded = (rounded.astype(np.int64) & mask).astype(float)
    starts, levels = _runs(rounded)
    if _is_analogue(starts, levels, len(values)):
        return _unreadable("looks analogue")
    if mask is None and _is_whole(levels) and _has_status_bits(levels):
        starts, levels = _merged(starts, (levels.astype(np.int64) & _INPUT_BITS).astype(float))
    remarks = []
    starts, levels, n_unsettled = _settled(starts, levels, len(values), sfreq)
    if n_unsettled:
        remarks.append(f"passes through another value at {n_unsettled} edges, which is no event.")
    lengths = np.diff(starts, append=len(values))
    rest = _resting_level(levels, lengths)
    codes, sign = _without_rest(levels, lengths, rest)
    if rest and len(levels) > 1:
        counted = {1: ", and its codes count from there", -1: ", and its bits are inverted", 0: ""}
        remarks.append(f"rests at {rest:.12g}{counted[sign]}.")
    if sign:
        if np.any(rest + sign * np.nan_to_num(codes) != levels, where=levels != 0):
            remarks.append("has inputs that drop from their resting level, which is no event.")
        starts, codes = _merged(starts, np.nan_to_num(codes))
        levels, codes = rest + sign * codes, np.where(codes == 0, np.nan, codes)
    if mask is None and (bit := _onset_bit(np.nan_to_num(codes), starts, len(values), sfreq)):
        return _with_onset_bit(starts, np.nan_to_num(codes), len(values), bit, sfreq, remarks)
    if mask is None and (low_bits := _bits_below_buttons(np.nan_to_num(codes))):
        remarks.append(
            f"has inputs above {low_bits} that change on their own, as buttons do. They are events "
            f"of their own. --trigger-mask {low_bits} leaves them out."
        )
        starts, lengths, codes = _split(starts, np.nan_to_num(codes), len(values), low_bits)
        levels, codes = rest + sign * codes if sign else codes, np.where(codes == 0, np.nan, codes)
    else:
        lengths = np.diff(starts, append=len(values))
    return TriggerCodes(starts, lengths, codes, levels, tuple(remarks))


def _unreadable(cause: str) -> TriggerCodes:
    return TriggerCodes(remarks=(f"{cause}, and was not read for events.",), readable=False)


def _filled(values: Floats, sfreq: float) -> Floats:
    """Lost samples hold the value before them. Where much is missing, missing means no code."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return values
    starts, flags = _runs(missing.astype(float))
    long = np.diff(starts, append=len(values))[flags == 1] > 0.2 * sfreq
    if missing.mean() > 0.5 or long.mean() > 0.5:
        return np.where(missing, 0.0, values)
    first = int(np.argmin(missing))
    return np.take(values, np.maximum.accumulate(np.where(missing, first, np.arange(len(values)))))


def _unscaled(values: Floats, step: float) -> tuple[Floats, float]:
    """Undo a writer that took the codes for volts, or for microvolts."""
    levels = np.unique(_runs(values)[1])
    largest = np.abs(levels).max()
    for factor, likely in (
        (1e-6, largest > 9e5),
        (1e6, 9e-7 < largest < 17 and np.ptp(levels) < 0.07),
    ):
        scaled = levels * factor
        whole = np.abs(scaled - np.round(scaled)) <= step * factor + 2e-7 * np.abs(scaled)
        close = len(levels) > 1 and np.diff(scaled).min() < 1000
        if likely and close and whole.all() and step * factor < 0.5:
            return np.round(values * factor), 0.0
    return values, step


def _rounded(values: Floats, step: float) -> Floats:
    """Whole numbers where the values differ from them only by quantisation or noise."""
    whole = np.round(values) + 0.0
    error = np.abs(values - whole)
    if not error.any():
        return whole
    starts, levels = _runs(values)
    if _is_analogue(starts, levels, len(values)):
        return whole if error.max() < 0.25 and np.ptp(whole) else values
    levels = np.unique(levels)
    if error.max() < 0.05 and len(np.unique(np.round(levels))) == len(levels):
        return whole
    # Codes such as 8.57 are no whole numbers, and keep the decimals that the step allows.
    fine = np.round(values, int(-np.log10(step) - 0.3)) if 0 < step < 0.05 else values
    return np.where(error <= max(step, 1e-4), whole, fine)


def _is_whole(values: Floats) -> bool:
    return bool(np.all(values == np.round(values)) and np.abs(values).max() < 2**53)


def _runs(values: Floats) -> tuple[Ints, Floats]:
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts, values[starts]


def _merged(starts: Ints, levels: Floats) -> tuple[Ints, Floats]:
    kept, levels = _runs(levels)
    return starts[kept], levels


def _is_analogue(starts: Ints, levels: Floats, n_samples: int) -> bool:
    """Noise changes from each sample to the next. Even a code for every frame does not."""
    n_levels = len(np.unique(levels))
    restless = np.count_nonzero(np.diff(starts) == 1) > max(20, 0.3 * n_samples)
    return bool(n_levels > _MOST_CODES or (restless and n_levels > 2))


def _has_status_bits(levels: Floats) -> bool:
    """BioSemi's word has 16 inputs, and above them the amplifier's state, which is never 0."""
    inputs = levels.astype(np.int64) & _INPUT_BITS
    wide = np.all(np.abs(levels) > _INPUT_BITS) and np.abs(levels).max() < 2**24
    return bool(wide and np.mean(inputs & 0xFF == 0) > 0.25)


def _settled(
    starts: Ints, levels: Floats, n_samples: int, sfreq: float
) -> tuple[Ints, Floats, int]:
    """Join the values on the way from one level to the next to the code that they belong to."""
    lengths = np.diff(starts, append=n_samples)
    steady = (lengths > max(1, round(_SETTLING_S * sfreq))) | (levels == 0)
    index = np.arange(len(levels))
    before = np.maximum.accumulate(np.where(steady, index, 0))
    after = np.minimum.accumulate(np.where(steady, index, index[-1])[::-1])[::-1]
    old, new = levels[before], levels[after]
    between = (np.minimum(old, new) < levels) & (levels < np.maximum(old, new))
    if np.abs(levels).max() < 2**53:
        was, now, will = (each.astype(np.int64) for each in (old, levels, new))
        between |= (now == levels) & ((now ^ was) & ~(was ^ will) == 0)
    passing = ~steady & steady[before] & steady[after] & between & (after - before <= 4)
    if not passing.any():
        return starts, levels, 0
    rest = _resting_level(levels[~passing], lengths[~passing])
    levels = np.where(passing, np.where(new == rest, old, new), levels)
    return (*_merged(starts, levels), len(np.unique(before[passing])))


def _resting_level(levels: Floats, lengths: Ints) -> float:
    """The value between codes. It is 0 unless the channel plainly returns to another."""
    distinct, which = np.unique(levels, return_inverse=True)
    shares, visits = np.bincount(which, lengths) / lengths.sum(), np.bincount(which)
    # In a column of labels that count from 0, the rest between them is often -1.
    if (
        distinct[0] == -1
        and visits[0] > 2
        and 2 * visits[0] >= len(levels) - 1
        and len(distinct) > 2
    ):
        return -1.0
    if shares[distinct == 0].sum() > 0.05 or 2 * visits[distinct == 0].sum() > visits.max():
        return 0.0
    longest, commonest = int(np.argmax(shares)), int(np.argmax(visits + shares))
    if shares[longest] > 0.9:
        return float(distinct[longest])
    level, n_visits = float(distinct[commonest]), int(visits[commonest])
    if level == -1 or (level % 256 in (0, 255) and n_visits > 1):
        return level
    # A column of labels has no rest, and one of them may come up often by chance.
    between_all = 2 * n_visits >= len(levels) - 1 and n_visits >= 4 and len(distinct) > 2
    return level if between_all else 0.0


def _without_rest(levels: Floats, lengths: Ints, rest: float) -> tuple[Floats, int]:
    """The codes, and whether they were added to the rest (1), taken off it (-1) or neither (0)."""
    resting = (levels == rest) | ((levels == 0) & (rest > 0))
    codes, sign = levels, 0
    if rest and _is_whole(levels) and not resting.all():
        bits, idle = levels.astype(np.int64), int(rest)
        others, wide = bits[~resting], abs(idle) >= 63
        mostly = lengths[resting].sum() > 0.9 * lengths.sum()
        in_every_code = idle > 0 and np.all(others & idle == idle)
        if idle > 0 and idle % 256 == 0 and np.all(others > 255):
            codes, sign = (bits & ~idle).astype(float), 1
        elif wide and idle & (idle + 1) == 0 and np.all((idle / 2 < others) & (others < idle)):
            codes, sign = rest - levels, -1
        elif (in_every_code and (mostly or wide)) or (
            wide and np.all((idle < others) & (others < idle + abs(idle)))
        ):
            codes, sign = levels - rest, 1
    return np.where(resting, np.nan, codes), sign


def _onset_bit(codes: Floats, starts: Ints, n_samples: int, sfreq: float) -> int:
    """The bit that is only ever set briefly, on top of a code that is there without it too."""
    if len(codes) < 4 or not _is_whole(codes) or codes.min() < 0:
        return 0
    bits, lengths = codes.astype(np.int64), np.diff(starts, append=n_samples)
    before, after = np.r_[0, bits[:-1]], np.r_[bits[1:], 0]
    for bit in (1 << k for k in reversed(range(int(bits.max()).bit_length()))):
        on = bits & bit > 0
        under = bits[on] & ~bit
        held = (under > 0) & ((after[on] == under) | (before[on] == under))
        n_stretches = np.count_nonzero(_runs((bits & ~bit).astype(float))[1])
        brief = on.any() and lengths[on].max() < _LONGEST_PULSE_S * sfreq
        # It must interrupt a code, or lie on several: 2 followed by 3 is just two codes.
        on_top = np.any(before[on] == after[on]) or (len(set(under)) > 1 and bit > under.max())
        if brief and held.all() and on_top and on.sum() >= max(2, 0.5 * n_stretches):
            return bit
    return 0


def _with_onset_bit(
    starts: Ints, codes: Floats, n_samples: int, bit: int, sfreq: float, remarks: list[str]
) -> TriggerCodes:
    """One stretch for each code. It begins at the bit, if that comes as steadily as an onset."""
    bits = codes.astype(np.int64)
    pulses = starts[bits & bit > 0]
    starts, codes = _merged(starts, (bits & ~bit).astype(float))
    ends = np.r_[starts[1:], n_samples]
    marked, first = np.unique(np.searchsorted(starts, pulses, "right") - 1, return_index=True)
    delays, stored = pulses[first] - starts[marked], codes.copy()
    stored[marked] += bit
    remark = f"sets bit {bit} briefly on top of its codes, which is no event of its own."
    early = np.all(2 * delays < ends[marked] - starts[marked]) or np.ptp(delays) < 0.05 * sfreq
    if early and np.ptp(delays) < _LONGEST_PULSE_S * sfreq and delays.any():
        starts[marked] = pulses[first]
        mask = (2 ** int(bits.max()).bit_length() - 1) & ~bit
        remark += f" Events begin at the bit. With --trigger-mask {mask} they begin at the code."
    sent = np.where(codes == 0, np.nan, codes)
    return TriggerCodes(starts, ends - starts, sent, stored, (*remarks, remark))


def _bits_below_buttons(codes: Floats) -> int:
    """The mask of the codes' bits, if higher bits overlap them and never share their edges."""
    if len(codes) < 3 or not _is_whole(codes) or codes.min() < 0:
        return 0
    bits = codes.astype(np.int64)
    for low_bits in (0xFF, 0x7F, 0x3F, 0x1F, 0xF):
        low, high = bits & low_bits, bits & ~low_bits
        both = (low > 0) & (high > 0)
        one_changes = (np.diff(low) == 0) | (np.diff(high) == 0)
        apart = np.r_[True, one_changes] & np.r_[one_changes, True]
        alone = np.any((low > 0) & (high == 0))
        button = low_bits == 0xFF or set(high.tolist()) == {0, low_bits + 1}
        pressed = low_bits == 0xFF or np.any((low == 0) & (high > 0))
        if pressed and both.any() and apart[both].mean() > 0.8 and alone and button:
            return low_bits
    return 0


def _split(starts: Ints, codes: Floats, n_samples: int, low_bits: int) -> tuple[Ints, Ints, Floats]:
    """The stretches of the low bits, and those in which a high bit is set."""
    bits = codes.astype(np.int64)
    parts = [_merged(starts, (bits & mask).astype(float)) for mask in (low_bits, ~low_bits)]
    lengths = np.concatenate([np.diff(first, append=n_samples) for first, _ in parts])
    starts, codes = np.r_[parts[0][0], parts[1][0]], np.r_[parts[0][1], parts[1][1]]
    kept = np.flatnonzero((codes != 0) | (np.arange(len(codes)) < len(parts[0][0])))
    kept = kept[np.argsort(starts[kept], kind="stable")]
    return starts[kept], lengths[kept], codes[kept]
