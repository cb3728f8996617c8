"""What time stamps say about the rate, and about missing samples."""

from itertools import pairwise

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.hardware.files.advice import MissingOptionError
from photic.hardware.files.options import ReadOptions
from photic.hardware.packets import UNKNOWN

USUAL_HZ = np.array(
    [220, 240] + [base * 2**doubling for base in (100, 125, 128, 300) for doubling in range(8)]
)
SLOWEST_EEG_HZ = 30.0
_FEWEST_BLOCKS = 4
# A longer step is a pause.
_LONGEST_LOSS_S = 1.0
# Stamps that go back further than this have begun again, as for each trial.
_RESTART_STEPS = 50


def nearest_usual_hz(rate: float) -> float:
    """The nearest of the rates that amplifiers have."""
    return float(USUAL_HZ[np.argmin(np.abs(USUAL_HZ - rate))])


def measured_rate(times_s: Floats) -> float | None:
    """The rate that stamps show, or None if they are too few or too coarse to show one.

    Stamps taken on arrival come in bursts and from another clock, so the amplifier's round rate
    is taken where the two differ by less than the stamps can tell.
    """
    if len(times_s) < 3:
        return None
    if found := _jumps(times_s):  # Lost rows must not pass for a lower rate.
        steps_s = np.diff(times_s, prepend=times_s[0])
        steps_s[found[1] + 1] = found[0]
        times_s = np.cumsum(steps_s)
    lag = max(1, min(len(times_s) // 8, 512))
    period_s = float(np.median(times_s[lag:] - times_s[:-lag])) / lag
    if not 1e-7 < period_s < 1e7:
        return None
    edges = [0, *stamp_gaps(times_s, 1 / period_s), len(times_s)]
    start, stop = max(pairwise(edges), key=lambda edge: edge[1] - edge[0])
    line = _line(times_s[start:stop])
    if not line[-1] > line[0]:
        return None
    span_s = float(line[-1] - line[0])
    rate, error_s = (len(line) - 1) / span_s, float(np.std(times_s[start:stop] - line))
    doubt = 4 * error_s / span_s + 1e-7
    on_arrival = error_s * rate > 0.35
    usual = nearest_usual_hz(rate)
    if doubt < 0.1 and abs(usual / rate - 1) <= (0.01 if on_arrival else max(doubt, 1e-4)):
        return usual
    if doubt > 0.02:
        return None
    return float(round(rate)) if abs(round(rate) / rate - 1) <= doubt else float(f"{rate:.7g}")


def _jumps(times_s: Floats) -> tuple[float, Ints] | None:
    """If the stamps are even but for some jumps: their period, and the steps that are jumps."""
    steps_s = np.diff(times_s)
    if len(steps_s) < 16 or not (usual_s := float(np.median(steps_s))) > 0:
        return None
    plain = np.abs(steps_s / usual_s - 1) < 0.5
    jumps = np.flatnonzero((steps_s >= 1.5 * usual_s) | (steps_s < -_RESTART_STEPS * usual_s))
    # Stamps that catch up after a long step were only late.
    if plain.mean() < 0.7 or not len(jumps) or np.sum(~plain) > 1.2 * len(jumps):
        return None
    period_s = float(steps_s[plain].mean())
    # Packets that arrive whole have most of the time between them.
    if steps_s[jumps][np.abs(steps_s[jumps]) < _LONGEST_LOSS_S].sum() > steps_s[plain].sum():
        return None
    # Rounded stamps, as of 800 Hz to the millisecond, have their long steps evenly spread.
    spread = (
        np.abs(jumps - np.linspace(0, len(steps_s), len(jumps))).max() * len(jumps) / len(steps_s)
    )
    rounded = len(jumps) > 8 and spread < 2 and np.abs(steps_s[jumps] / period_s - 2).max() < 0.1
    # A program that stamps by its own pace keeps neither an amplifier's rate nor whole steps.
    paced = abs(nearest_usual_hz(1 / period_s) * period_s - 1) > 0.005
    paced &= bool(np.quantile(np.abs((steps_s[jumps] / period_s + 0.5) % 1 - 0.5), 0.8) > 0.05)
    return None if rounded or paced or steps_s[plain].std() > 0.25 * period_s else (period_s, jumps)


def stamped_losses(times_s: Floats) -> Ints | None:
    """How many samples are missing before each, if the stamps are even enough to count them.

    None if none are missing, or if the stamps cannot tell.
    """
    if (found := _jumps(times_s)) is None:
        return None
    period_s, jumps = found
    steps_s, missing = np.diff(times_s)[jumps], np.zeros(len(times_s), np.int64)
    is_loss = (steps_s > 0) & (steps_s < _LONGEST_LOSS_S)
    missing[jumps + 1] = np.where(is_loss, np.round(steps_s / period_s) - 1, UNKNOWN)
    return missing if is_loss.any() else None


def settled_rate(
    stated: float | None, measured: float | None, options: ReadOptions
) -> tuple[float, list[str]]:
    """The rate to use, of those that a header, the stamps and --sfreq give, and remarks.

    Lost samples also make stamps show a low rate. So the header is doubted only if they show
    another of the amplifiers' usual rates, or one that is far off.
    """
    if measured is None:
        return options.stated_rate(stated), []
    if stated and (off := abs(measured / stated - 1)) > 1e-3:
        far = off > 0.2 or (off > 0.015 and abs(nearest_usual_hz(measured) / measured - 1) < 0.002)
        if far and options.sfreq is None:
            raise MissingOptionError(
                f"it gives its rate as {stated:g} Hz, but its time stamps show {measured:g} Hz. "
                "Say which is right with --sfreq.",
                {"--sfreq": "HZ"},
                {"sfreq": measured},
            )
        if options.sfreq and (far or abs(options.sfreq / measured - 1) < 0.01):
            stated = None
    sfreq = options.stated_rate(stated or options.sfreq or measured)
    if abs(measured / sfreq - 1) <= 0.01:
        return sfreq, []
    return sfreq, [
        f"The time stamps show {measured:.4g} Hz, not {sfreq:g}. Either samples were lost, or "
        f"the true rate needs --sfreq {measured:.4g}."
    ]


def stamp_gaps(times_s: Floats, sfreq: float) -> list[int]:
    """The samples after which the stamps stay shifted, by more than their jitter explains."""
    lateness_s = times_s - np.arange(len(times_s)) / sfreq
    width = max(2, min(round(sfreq), len(times_s) // _FEWEST_BLOCKS))
    blocks = lateness_s[: len(times_s) // width * width].reshape(-1, width)
    if not blocks.size:
        return []
    jitter_s = float(np.quantile(np.ptp(blocks, axis=1), 0.25))
    least_s = max(0.75 / sfreq, 2 * jitter_s)
    jumps = np.flatnonzero(np.abs(np.diff(lateness_s)) > least_s) + 1
    # A stalled link catches up within a moment. Lost samples never do.
    reach = 2 * width if jitter_s * sfreq > 0.75 else 1
    return [
        at
        for at in jumps.tolist()
        if abs(lateness_s[at : at + reach].min() - lateness_s[max(0, at - reach) : at].min())
        > least_s
    ]


def without_jitter(times_s: Floats, gaps: list[int]) -> Floats:
    """Stamps on a straight line from each gap to the next."""
    edges = [0, *gaps, len(times_s)]
    return np.concatenate([_line(times_s[start:stop]) for start, stop in pairwise(edges)])


def _line(times_s: Floats) -> Floats:
    index = np.arange(len(times_s)) - (len(times_s) - 1) / 2
    mean_s = float(times_s.mean())
    return mean_s + index * float(index @ (times_s - mean_s)) / max(float(index @ index), 1e-9)
