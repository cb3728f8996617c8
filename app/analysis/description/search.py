"""The search for a description that the EEG fits far better than the one given."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from photic.app.analysis.description.responses import NO_TARGET, Fit, Lines, Responses
from photic.core.arrays import Ints
from photic.hardware.files.formats.stamps import USUAL_HZ

# In nats, what must be left of a fit's z^2 / 2 once the number of things tried is paid for.
_CONVINCING = 7.0
# And more, for two faults at once or for scores with heavy tails.
_UNLIKELY = 5.0
# The given description is at fault only if it has less than this share of the better one's z.
_FAR_WORSE, _WORSE = 0.6, 0.7
_SETTLING_S, _WANED = 1.15, 0.4
# A description with two corrections, or with free frequencies, must beat a simpler one by this.
_SIMPLER = 0.8
_WITHOUT_BEST_KIND = 2.0
_SCREENS_HZ = (30.0, 50.0, 60.0, 75.0, 90.0, 100.0, 120.0, 144.0)
_FLICKER_HZ = (4.0, 45.0)
A_LINE, _A_NEAR_LINE, _OTHERS_RESPOND = 4.5, 3.3, 4.0


@dataclass(frozen=True)
class Correction:
    """What to change, and how well the EEG then fits. Whatever is right keeps its default."""

    fit: Fit
    remapped: bool = False
    onset_s: float = 0.0
    or_onset_s: float = 0.0
    """An offset that fits as well as the other mapping does."""
    speed: float = 1.0
    """The flicker's apparent speed over its described one."""
    true_hz: float | None = None
    """The sampling rate that would explain `speed`, if amplifiers have it."""
    frequencies: dict[int, float] = field(default_factory=dict)
    """For some targets, where their response is."""

    @property
    def merit(self) -> float:
        """Its z, less a share if it has much freedom."""
        n_changes = self.remapped + bool(self.onset_s) + (self.speed != 1)
        return self.fit.z() * _SIMPLER ** min(
            2, max(n_changes - 1, len(set(self.frequencies.values())))
        )


def find_correction(
    responses: Responses, now: Ints, sfreq: float, window_s: float
) -> Correction | None:
    """The best correction, if chance cannot explain it and it is far better than none.

    Parameters
    ----------
    now : ndarray of int, shape (kinds,)
        Each kind of event's target as described, or NO_TARGET.
    sfreq : float
        The recording's rate as described.
    window_s : float
        How much of each trial the decoder was given.
    """
    given = responses.fit(now)
    moved = list(_other_frequencies(responses, given))
    # If lines lie elsewhere, one speed that explains them all is the simpler account.
    speeds = _other_speeds(responses, given, sfreq, 1.0 if moved else _WORSE)
    found = [*_remapped(responses, given), *speeds, *moved]
    best = max(found, key=lambda correction: correction.merit, default=None)
    if (shifted := _shifted(responses, given, window_s)) is None:
        return best
    if best is None:
        return shifted
    # Where targets come in a fixed order, a shift by a whole trial only imitates another mapping.
    imitates = best.remapped and abs(abs(shifted.onset_s) - _apart_s(responses)) < 0.8
    if shifted.merit * (_SIMPLER if imitates else 1.0) > best.merit:
        return shifted
    as_well = best.remapped and not shifted.remapped and shifted.merit > _SIMPLER * best.merit
    return replace(best, or_onset_s=shifted.onset_s * as_well)


def _apart_s(responses: Responses) -> float:
    return float(np.median(np.diff(np.sort(responses.onsets_s))))


def _convinces(fit: Fit, n_tried: float, among: np.ndarray | bool = True) -> bool:
    """`n_tried` is the logarithm of how many such fits were tried."""
    # One kind alone may differ from the others for any reason, such as closed eyes.
    others = np.arange(len(fit.scores)) != np.argmax(fit.scores * fit.weights)
    z = fit.z(among)
    return z > 0 and z**2 / 2 > n_tried + _CONVINCING and fit.z(others) > _WITHOUT_BEST_KIND


def _n_mappings(fit: Fit, now: Ints) -> float:
    """The logarithm of the number of mappings that change as many kinds."""
    n_kinds, n_changed = len(now), int(np.sum(fit.targets != now))
    n_choices = max(n_kinds, int(fit.targets.max()) + 1)
    return math.lgamma(n_choices + 1) - math.lgamma(n_choices - n_changed + 1)


def _is_better_mapping(fit: Fit, given: Fit, n_tried: float) -> bool:
    changed = fit.targets != given.targets
    far_worse = given.z(changed) < _FAR_WORSE * fit.z(changed)
    # Beside strong responses, two close frequencies may trade weak ones by chance.
    kept = fit.scores[~changed & (fit.weights > 0)]
    if 0 < changed.sum() < len(kept) and fit.scores[changed].max() < 0.7 * np.median(kept):
        return False
    return bool(changed.any()) and far_worse and _convinces(fit, n_tried, changed)


def _remapped(responses: Responses, given: Fit) -> Iterator[Correction]:
    best, now = responses.best(given.targets), given.targets
    if _is_better_mapping(best, given, _n_mappings(best, now)):
        yield Correction(best, remapped=True)
    # The usual slips are few, and so need less evidence: counting from 1, or from the other end.
    used = np.unique(now[now != NO_TARGET])
    orders = [np.roll(used, 1), np.roll(used, -1), used[::-1]] if len(used) > 2 else []
    if 2 < len(used) < responses.n_targets:
        orders[:2] = [(used + step) % responses.n_targets for step in (-1, 1)]
    for order in orders:
        targets = np.where(now == NO_TARGET, NO_TARGET, order[np.searchsorted(used, now)])
        fit = responses.fit(targets)
        if _is_better_mapping(fit, given, math.log(3)):
            yield Correction(fit, remapped=True)


def _both(
    responses: Responses, given: Fit, n_tried: float, offset_s: float = 0.0, speed: float = 1.0
) -> Iterator[Correction]:
    """At another offset or speed: with the given targets, and with the best."""
    fit = responses.fit(given.targets, offset_s, speed)
    if _convinces(fit, n_tried + _UNLIKELY * (not isinstance(responses, Lines))):
        yield Correction(fit, onset_s=offset_s, speed=speed)
    if isinstance(responses, Lines):
        best = responses.best(given.targets, offset_s, speed)
        n_more = _n_mappings(best, given.targets)
        # With so much freedom, a few bursts of alpha could carry it. Most kinds must respond.
        usual = float(np.median(best.scores[best.weights > 0])) if best.weights.any() else 0.0
        capped = best._replace(scores=np.minimum(best.scores, usual))
        if _is_better_mapping(capped, fit, n_tried + n_more + _UNLIKELY):
            yield Correction(best, remapped=True, onset_s=offset_s, speed=speed)


def _shifted(responses: Responses, given: Fit, window_s: float) -> Correction | None:
    reach_s = min(max(1.25 * _apart_s(responses), 4.0), 15.0)
    n_tried = math.log(2 * reach_s / (0.5 if isinstance(responses, Lines) else 0.05))
    offsets_s = responses.offsets_s(given.targets, reach_s)
    found = [c for s in offsets_s for c in _both(responses, given, n_tried, offset_s=s)]
    if not found:
        return None
    best = max(found, key=lambda correction: correction.merit)
    onset_s, share = responses.onset_s(best.fit.targets, best.onset_s, window_s)
    # A gaze takes up to a second to settle, and a steady response as long to build up.
    settling = isinstance(responses, Lines) and -0.5 < onset_s < _SETTLING_S
    if share > (_FAR_WORSE / 3 if settling else _WORSE) or abs(onset_s) < 0.15:
        return None
    # Before the flicker there is no response. Within a long trial it only waxes and wanes.
    if isinstance(responses, Lines) and onset_s > window_s + 1 and share > _WANED:
        return None
    if best.remapped and given.z() > _FAR_WORSE * best.fit.z():
        return None
    return replace(best, onset_s=onset_s)


def _other_speeds(
    responses: Responses, given: Fit, sfreq: float, share: float
) -> Iterator[Correction]:
    rates = {60.0 / other: None for other in _SCREENS_HZ} | {s / 60.0: None for s in _SCREENS_HZ}
    speeds: dict[float, float | None] = {round(speed, 6): None for speed in rates}
    speeds |= {round(sfreq / hz, 6): hz for hz in USUAL_HZ.tolist() if 0.24 < sfreq / hz < 4.1}
    speeds = {speed: hz for speed, hz in speeds.items() if abs(speed - 1) > 0.005}
    for speed, true_hz in speeds.items():
        for found in _both(responses, given, math.log(len(speeds)), speed=speed):
            if given.z() < share * found.fit.z() or _is_half(responses, given, speed):
                yield replace(found, true_hz=true_hz)


def _is_half(responses: Responses, given: Fit, speed: float) -> bool:
    """Whether the described frequencies are only the second harmonics of a stronger response."""
    if not isinstance(responses, Lines) or speed not in (0.5, 2.0):
        return False
    hz, scores = responses.spectra()
    own = responses.frequencies[given.targets]
    at = [
        np.array([np.interp(f, hz, row) for f, row in zip(k * own, scores, strict=True)])
        for k in (1, speed)
    ]
    described, other = (given._replace(scores=each).z() for each in at)
    return other > 5 and (described < 0.2 * other if speed == 2 else other > _FAR_WORSE * described)


def _other_frequencies(responses: Responses, given: Fit) -> Iterator[Correction]:
    if not isinstance(responses, Lines):
        return
    scores, moved = given.scores.copy(), dict[int, float]()
    described = np.where(given.targets == NO_TARGET, np.nan, responses.frequencies[given.targets])
    # Targets that differ only in phase have one line between them.
    groups = [described == hz for hz in np.unique(described[np.isfinite(described)])]
    for own in groups:
        own_hz, share = float(described[own][0]), 1 / math.sqrt(own.sum())
        now = share * scores[own].sum()
        # The more kinds, the higher the best chance line. A real one is like the others' lines.
        chance = 0.4 * math.log(max(len(groups), 2) / 2)
        usual = 0.5 * float(np.median(given.scores)) / share
        # Where the others respond as described, a slip is likely to be small.
        line_hz, score = strongest_line(responses, own, (0.8 * own_hz, 1.2 * own_hz))
        found = score > max(_A_NEAR_LINE + chance, usual) and now < min(0.5 * score, score - 2.5)
        if not (found := found and given.z(~own) > _OTHERS_RESPOND):
            line_hz, score = strongest_line(responses, own)
            found = score > max(A_LINE + chance, usual) and now < max(2.0, 0.25 * score)
        off_hz = abs(line_hz - own_hz * max(1, round(line_hz / own_hz)))
        if found and off_hz >= 0.3 / responses.length_s:
            scores[own] = share * score
            moved |= dict.fromkeys(given.targets[own].tolist(), line_hz)
    fit = given._replace(scores=scores)
    responding = [
        moved.get(target, responses.frequencies[target])
        for own in groups
        for target in given.targets[own][:1].tolist()
        if scores[own].sum() > 3 * math.sqrt(own.sum())
    ]
    # Alpha is one frequency, whichever kinds have it.
    n_distinct = 1 + int(np.sum(np.diff(np.sort(responding)) > 0.3 + 0.5 / responses.length_s))
    if moved and n_distinct >= max(2, len(groups) / 3):
        yield Correction(fit, frequencies=moved)


def strongest_line(
    responses: Lines, kinds: np.ndarray, band_hz: tuple[float, float] = _FLICKER_HZ
) -> tuple[float, float]:
    """The frequency of flicker that the trials of some kinds fit best, and its score."""
    top_hz = min(band_hz[1], responses.sfreq / 2)
    hz = np.arange(min(band_hz[0], top_hz - 0.1), top_hz, 0.01)
    grid_hz, plain = responses.spectra()
    row, first = (
        each.sum(axis=0) / math.sqrt(len(each))
        for each in (responses.table(hz, kinds=kinds), plain[kinds])
    )
    # A line at the mains is no third harmonic of a flicker that shows nothing itself.
    row = np.minimum(row, 2 + 2 * np.interp(hz, grid_hz, first))
    line_hz = float(hz[row.argmax()])
    # A second harmonic may be the stronger.
    half = np.interp(line_hz / 2, grid_hz, first)
    lower = line_hz / 2 >= band_hz[0] and half > max(3.5, 0.3 * row.max())
    # A response may also have no harmonics.
    score = max(row.max(), np.interp(line_hz, grid_hz, first) - 0.5)
    return line_hz / 2 if lower else line_hz, float(score)
