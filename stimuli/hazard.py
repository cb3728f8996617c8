"""The flash hazard of a stimulus, after WCAG 2.3.1. It reports risk and never certifies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from photic.core.arrays import Bools, Floats
from photic.stimuli.colours import LUMINANCE, USUAL_GAMMA, emitted, is_corrected
from photic.stimuli.compose import compose
from photic.stimuli.stimulus import Stimulus

_MOST_FLASHES_PER_S = 3
_FIELD_DEG = 10.0
_MOST_AREA_SR = 0.006
_STEP = 0.1
_BAND_HZ = 14.5, 25.5
_LEAST_ADDED_SWING = 0.02
_LONGEST_S = 10.0
_OWN_PIXELS = 640, 360


@dataclass(frozen=True)
class Hazard:
    """How a stimulus fares against the general and the red flash thresholds."""

    flashes_per_s: int
    """The most in any one second, on any target."""
    area_sr: float
    """The most that flashes within any 10 degree field."""
    saturated_red: bool
    exceeds_wcag: bool
    share_15_25_hz: float
    """The worst target's share of flicker power in the band that provokes most seizures."""
    added_hz: float | None = None
    """The strongest flicker in that band that the screen's curve adds, if it is not corrected."""
    added_swing: float = 0.0
    """Its size from trough to peak, where 1 is black to white."""

    def warning(self) -> list[str]:
        """What a person must read before the flicker starts."""
        verdict = "exceeds" if self.exceeds_wcag else "is within"
        lines = [
            f"Up to {self.flashes_per_s:g} flashes a second over {self.area_sr:.3f} sr. This "
            f"{verdict} the WCAG 2.3.1 threshold (3 a second over {_MOST_AREA_SR} sr)."
        ]
        if self.share_15_25_hz >= 0.1:
            lines.append(
                f"Up to {self.share_15_25_hz:.0%} of a target's flicker power lies at 15-25 Hz, "
                "the most provocative band."
            )
        if self.added_hz:
            lines.append(
                f"Gamma is not corrected, so a usual screen adds flicker at {self.added_hz:.3g} "
                f"Hz, in the most provocative band, with a swing of {self.added_swing:.0%}. "
                f"gamma = {USUAL_GAMMA} under [display] removes it."
            )
        if self.saturated_red:
            lines.append("The flicker is saturated red, which adds to the risk.")
        lines.append(
            "Flicker from 1 to 65 Hz can cause seizures and migraine, and none is certified safe. "
            "Keep it from anyone with photosensitive epilepsy. Stop at any discomfort."
        )
        return lines


def flash_hazard(
    stimulus: Stimulus,
    refresh_hz: float,
    width_cm: float | None = None,
    distance_cm: float | None = None,
    gamma: float = USUAL_GAMMA,
) -> Hazard:
    """The hazard on a 16:9 screen `width_cm` wide, seen from `distance_cm`: by default the look's.

    It is that of the light that comes out when `gamma` is corrected for, aliases included.
    A textured target counts as if all of it flashed like its strongest point.
    """
    usual = stimulus.look.viewing_cm
    viewing = {"screen_width_cm": width_cm or usual[0], "distance_cm": distance_cm or usual[1]}
    stimulus = stimulus.model_copy(update={"look": stimulus.look.model_copy(update=viewing)})
    duration_s = min(_LONGEST_S, 1 + max(map(stimulus.cycle_s, range(stimulus.n_targets))))
    frames = stimulus.frames(np.arange(round(max(duration_s, 4) * refresh_hz)), refresh_hz)
    lights, is_red, area_sr = (_own if stimulus.look.is_own else _plain)(stimulus, frames, gamma)
    flashes = max(_flashes_per_s(row, refresh_hz, _STEP, 0.8) for row in lights @ LUMINANCE)
    if is_red:
        redness = 320 * np.maximum(lights @ (1, -1, -1), 0)
        flashes = max(flashes, *(_flashes_per_s(row, refresh_hz, 20, np.inf) for row in redness))
    hz, swings = _spectrum(lights @ LUMINANCE, refresh_hz)
    band = (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])
    share = (swings[:, band] ** 2).sum(axis=1) / ((swings**2).sum(axis=1) + 1e-12)
    exceeds = flashes > _MOST_FLASHES_PER_S and area_sr > _MOST_AREA_SR
    hazard = Hazard(flashes, area_sr, is_red, exceeds, float(share.max()))
    if is_corrected(gamma) or not band.any():
        return hazard
    # What no straight line through the levels explains is the curve's doing.
    bent = [row - _linear_part(row, frames) for row in lights @ LUMINANCE]
    added = _spectrum(np.array(bent), refresh_hz)[1][:, band].max(axis=0)
    if added.max() < _LEAST_ADDED_SWING:
        return hazard
    return replace(hazard, added_hz=float(hz[band][added.argmax()]), added_swing=float(added.max()))


def _linear_part(luminance: Floats, frames: Floats) -> Floats:
    """The part of a point's light that is in proportion to the target that it follows best."""
    levels = frames - frames.mean(axis=1, keepdims=True)
    levels /= np.linalg.norm(levels, axis=1, keepdims=True) + 1e-12
    best = levels[np.abs(levels @ luminance).argmax()]
    return np.asarray(best * (best @ luminance))


def _spectrum(rows: Floats, refresh_hz: float) -> tuple[Floats, Floats]:
    """Frequencies, and each row's swing at them from trough to peak."""
    window, n = np.hanning(rows.shape[1]), 4 * rows.shape[1]
    centred = (rows - rows.mean(axis=1, keepdims=True)) * window
    return np.fft.rfftfreq(n, 1 / refresh_hz), 4 * np.abs(np.fft.rfft(centred, n)) / window.sum()


def worst_hazard(
    stimuli: Sequence[Stimulus], refresh_hz: float, gamma: float = USUAL_GAMMA
) -> Hazard:
    """The hazard to show before a run with several stimuli."""
    hazards = [flash_hazard(stimulus, refresh_hz, gamma=gamma) for stimulus in stimuli]
    return max(
        hazards, key=lambda h: (h.exceeds_wcag, h.saturated_red, h.added_swing, h.share_15_25_hz)
    )


def _is_red(light: Floats) -> Bools:
    return np.asarray((light[..., 0] > 0) & (light[..., 0] >= 0.8 * light.sum(axis=-1)))


def _plain(stimulus: Stimulus, frames: Floats, gamma: float) -> tuple[Floats, bool, float]:
    """The light at the worst points, (points, frames, 3); whether it is red; and its area."""
    look = stimulus.look
    # The lightest and the darkest point of a pattern. Checks on black mirror each other.
    weights = (1.0,) if look.pattern == "flash" or look.field_grey is None else (1.0, -1.0)
    lights = np.concatenate([emitted(look.light(frames, w, gamma), gamma) for w in weights])
    peak = emitted(
        np.array(look.rgb) if look.field_grey is None else look.light(1, 1, gamma), gamma
    )
    return lights, bool(_is_red(peak)), _area_sr(stimulus, *look.viewing_cm)


def _own(stimulus: Stimulus, frames: Floats, gamma: float) -> tuple[Floats, bool, float]:
    """As `_plain`, from the pixels themselves. Overlapping flickers add up."""
    screen = compose(stimulus.look, stimulus.n_targets, *_OWN_PIXELS, gamma)
    width_cm, distance_cm = stimulus.look.viewing_cm
    flashing = np.zeros(screen.dark.shape[:2])
    lights: list[Floats] = [np.zeros((frames.shape[1], 3))]
    is_red = False
    for layer in screen.layers:
        moves = layer.change.any(axis=2)
        flashing[layer.area][moves | stimulus.look.is_textured] = 1
        each = enumerate(other.within(layer.area) for other in screen.layers)
        found = {k: change[moves] for k, change in each if change is not None}
        if not moves.any():
            continue
        dark, changes = screen.dark[layer.area][moves], np.array(list(found.values()))
        ends = emitted(
            np.array([dark, dark + changes.sum(axis=0)]).clip(0, 1) ** (1 / gamma), gamma
        )
        steps = np.abs(np.diff(ends @ LUMINANCE, axis=0))[0]
        darker = (ends @ LUMINANCE).min(axis=0) < 0.8
        reds = np.ptp(np.maximum(ends @ (1, -1, -1), 0), axis=0) * _is_red(ends).any(axis=0)
        is_red |= bool(320 * reds.max() >= 20)
        swings = np.abs(changes @ LUMINANCE).sum(axis=0)
        for point in {int(worst.argmax()) for worst in (steps * darker, reds, swings)}:
            pixels = dark[point] + frames[list(found)].T @ changes[:, point]
            lights.append(emitted(pixels.clip(0, 1) ** (1 / gamma), gamma))
    pixel_cm = width_cm / _OWN_PIXELS[0]
    field = math.ceil(2 * distance_cm * math.tan(math.radians(_FIELD_DEG / 2)) / pixel_cm)
    field = min(field, _OWN_PIXELS[0])
    summed = np.pad(flashing, field).cumsum(axis=0).cumsum(axis=1)
    rows = summed[field:] - summed[:-field]
    most = (rows[:, field:] - rows[:, :-field]).max()
    return np.array(lights), is_red, float(most * (pixel_cm / distance_cm) ** 2)


def _flashes_per_s(values: Floats, refresh_hz: float, step: float, darker_below: float) -> int:
    """A flash is a pair of opposing changes, each of at least `step`."""
    changes, direction = [], 0
    low = high = float(values[0])
    for frame, value in enumerate(values.tolist()):
        low, high = min(low, value), max(high, value)
        if direction <= 0 and value - low >= step and low < darker_below:
            direction, high = 1, value
            changes.append(frame)
        elif direction >= 0 and high - value >= step and value < darker_below:
            direction, low = -1, value
            changes.append(frame)
    within = np.searchsorted(changes, np.array(changes) + refresh_hz) - np.arange(len(changes))
    return int(within.max(initial=0)) // 2


def _area_sr(stimulus: Stimulus, width_cm: float, distance_cm: float) -> float:
    x, y, side = np.array(stimulus.look.boxes(stimulus.n_targets, width_cm, width_cm * 9 / 16)).T
    field = 2 * distance_cm * math.tan(math.radians(_FIELD_DEG / 2))

    def overlaps(centres: Floats) -> Floats:
        # The fullest square field has an edge on some target's edge.
        starts = np.unique(centres - side / 2)[:, None]
        ends = np.minimum(starts + field, centres + side / 2)
        return np.asarray(np.maximum(ends - np.maximum(starts, centres - side / 2), 0))

    return float((overlaps(x) @ overlaps(y).T).max() / distance_cm**2)
