"""Whether a display can show a stimulus, and what would work if it cannot."""

import math

import numpy as np

from photic.core.errors import InputError
from photic.core.limits import MAX_REFRESH_HZ
from photic.stimuli.stimulus import Cvep, Hfcc, Ssvep, Stimulus

_USUAL_HZ = (60, 75, 90, 100, 120, 144, 165, 180, 200, 240, 360)
_LED = "or the LED driver (--display led:PORT)"
_MOST_FRAMES = 20_000
_NOMINAL_WITHIN = 0.01


def schedule_hz(stimulus: Stimulus, refresh_hz: float) -> float:
    """The rate to sample a stimulus at: a "60 Hz" screen that runs at 59.94 Hz counts as 60."""
    if isinstance(stimulus, Cvep):
        whole = stimulus.bit_rate * round(refresh_hz / stimulus.bit_rate)
        return whole if abs(whole - refresh_hz) <= _NOMINAL_WITHIN * refresh_hz else refresh_hz
    whole = round(refresh_hz)
    return float(whole) if abs(whole - refresh_hz) <= 0.002 * refresh_hz else refresh_hz


def can_show(stimulus: Stimulus, refresh_hz: float) -> bool:
    """Whether the display is fast enough, and keeps every target distinct."""
    rate_hz = schedule_hz(stimulus, refresh_hz)
    return _too_fast(stimulus, rate_hz) is None and _look_alike(stimulus, rate_hz) is None


def suitable_rates_hz(stimulus: Stimulus) -> list[float]:
    """The usual refresh rates that can show a stimulus, the most faithful first."""
    rates = [float(hz) for hz in _USUAL_HZ if can_show(stimulus, hz)]
    if isinstance(stimulus, Hfcc):
        rates.sort(key=lambda hz: not all(_is_whole(hz / f) for f in stimulus.elements))
    return rates


def nearest_bit_rate(bit_rate: float, refresh_hz: float) -> float:
    """The bit rate with whole frames to a bit that is nearest, as a ratio, to the one wanted."""
    # From the screen's nominal rate, so that every measurement of it gives the same answer.
    usual = (hz for hz in _USUAL_HZ if abs(hz / refresh_hz - 1) <= _NOMINAL_WITHIN)
    whole_hz = round(refresh_hz)
    is_near = abs(whole_hz / refresh_hz - 1) <= _NOMINAL_WITHIN
    nominal_hz = next(usual, whole_hz if is_near else refresh_hz)
    frames = max(1, math.floor(nominal_hz / bit_rate))
    rates = (nominal_hz / frames, nominal_hz / (frames + 1))
    return min(rates, key=lambda rate: abs(math.log(rate / bit_rate)))


def slowed_elements(elements: tuple[float, ...], rate_hz: float) -> list[float]:
    """HFCC elements in the same ratios, with the fastest just under half the refresh rate."""
    slowed = [hz * 0.95 * rate_hz / 2 / max(elements) for hz in elements]
    rounded = [math.floor(2 * hz) / 2 for hz in slowed]
    return rounded if len(set(rounded) - {0}) == len(slowed) else [round(hz, 3) for hz in slowed]


def check_refresh(refresh_hz: float) -> None:
    """Refuse a refresh rate that no display has."""
    if not 1 <= refresh_hz <= MAX_REFRESH_HZ:
        raise InputError(f"A refresh rate of {refresh_hz:g} Hz is outside 1 to {MAX_REFRESH_HZ:g}.")


def check_display(stimulus: Stimulus, refresh_hz: float) -> None:
    """Refuse a stimulus that this display cannot show."""
    check_refresh(refresh_hz)
    rate_hz = schedule_hz(stimulus, refresh_hz)
    if problem := _too_fast(stimulus, rate_hz):
        rates = ", ".join(f"{hz:g}" for hz in sorted(suitable_rates_hz(stimulus)[:5]))
        faster = f"a display at {rates} Hz, " if rates else ""
        raise InputError(
            f"A {refresh_hz:.5g} Hz display cannot show {problem}, {faster}{_LED}. "
            "With --fit, Photic takes the nearest stimulus that it can show."
        )
    if problem := _look_alike(stimulus, rate_hz):
        raise InputError(f"On a {refresh_hz:.5g} Hz display, {problem}.")


def _is_whole(ratio: float) -> bool:
    return abs(ratio - round(ratio)) < 1e-6 and round(ratio) > 0


def _too_fast(stimulus: Stimulus, rate_hz: float) -> str | None:
    half = rate_hz / 2
    if isinstance(stimulus, Cvep) and not _is_whole(rate_hz / stimulus.bit_rate):
        frames_per_bit = max(1, math.floor(rate_hz / stimulus.bit_rate))
        fits = f"{rate_hz / frames_per_bit:.5g} or {rate_hz / (frames_per_bit + 1):.5g}"
        return (
            f"{stimulus.bit_rate:g} bit/s: a bit must last a whole number of frames. "
            f"Use bit_rate = {fits}"
        )
    if isinstance(stimulus, Ssvep) and (top := max(stimulus.frequencies)) > half + 1e-9:
        alias = abs(top - rate_hz * round(top / rate_hz))
        return (
            f"{top:g} Hz: it would alias to {alias:.4g} Hz. "
            f"Use frequencies of at most {half:.4g} Hz"
        )
    if isinstance(stimulus, Hfcc) and (top := max(stimulus.elements)) > half + 1e-9:
        fits = ", ".join(f"{hz:g}" for hz in slowed_elements(stimulus.elements, rate_hz))
        return (
            f"the {top:.4g} Hz element: it is above half the refresh rate. Use elements = [{fits}]"
        )
    return None


def _look_alike(stimulus: Stimulus, rate_hz: float) -> str | None:
    longest = max(stimulus.cycle_frames(k, rate_hz) for k in range(stimulus.n_targets))
    frames = stimulus.frames(np.arange(min(2 * longest, _MOST_FRAMES)), rate_hz)
    if stimulus.look.pattern == "checkerboard":
        # The eye answers a reversal alike in both directions.
        frames = np.abs(np.diff(frames, axis=1))
    seen: dict[object, int] = {}
    for k, row in enumerate(frames):
        key: object = (row.round(4) + 0.0).tobytes()
        if isinstance(stimulus, Ssvep) and not stimulus.phase_locked:
            key = stimulus.frequencies[k]
        if key in seen:
            what = {
                "ssvep": "frequency or phase (in multiples of pi, as in 0, 0.5, 1, 1.5)",
                "cvep": "code",
                "hfcc": "word",
            }
            return (
                f"targets {seen[key]} and {k} alias: they evoke the same response. "
                f"Give one of them another {what[stimulus.paradigm]}"
            )
        seen[key] = k
    return None
