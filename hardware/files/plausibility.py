"""Doubts about what a reader understood, whatever the format. Each names what would settle it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from photic.core.arrays import Bools, Floats
from photic.hardware.contents import implausible_level
from photic.hardware.files.advice import advise
from photic.hardware.files.formats.stamps import SLOWEST_EEG_HZ, USUAL_HZ
from photic.hardware.files.options import OPTIONS, ReadOptions, flag_of
from photic.hardware.files.recording import Event, Recording
from photic.stimuli.stimulus import Ssvep, Stimulus

_MAINS_HZ = (50.0, 60.0)
_SEGMENT_S, _MOST_SEGMENTS, _MOST_CHANNELS = 4.0, 16, 8
# Powers over that of their neighbours: a line that is plainly there, and one that may be.
_PLAIN_LINE, _FAINT_LINE = 30.0, 4.0
# Power grids keep their frequency to this share.
_MAINS_DRIFT = 0.003
_FEWEST_PAIRS = 3
_ONLY_FOR = {"axes": "arrays", "stream": "arrays and XDF", "board": "BrainFlow's tables"}


def signal_doubts(recording: Recording, stimulus: Stimulus | None = None) -> list[str]:
    """Remarks if no EEG has this rate, this mains line, or this level in its declared unit."""
    montage, n_samples = recording.montage, recording.data.shape[1]
    if montage.sfreq < SLOWEST_EEG_HZ:
        cause = f"No EEG is sampled at {montage.sfreq:g} Hz. If this is raw EEG, give its rate."
        return [advise(cause, {rate_flag(recording.origin.options): "HZ"})]
    rows, remarks = montage.rows("eeg"), []
    middle = slice(n_samples // 4, n_samples // 4 + round(30 * montage.sfreq))
    if recording.unit_known and (
        odd := implausible_level(recording.data[rows, middle], montage.sfreq)
    ):
        remarks.append(f"{odd} Decoding does not depend on it.")
    return remarks + _mains_doubt(recording, stimulus)


def rate_flag(options: ReadOptions) -> str:
    """The option that corrects the rate of a recording read with `options`."""
    return "--sfreq" if options.sfreq and not options.true_sfreq else "--true-sfreq"


def _mains_doubt(recording: Recording, stimulus: Stimulus | None) -> list[str]:
    """A steady line that is not the mains at this rate, and would be at another usual one."""
    sfreq = recording.montage.sfreq
    if (spectrum := _steady_lines(recording)) is None:
        return []
    hz, height = spectrum

    def folded(line_hz: float) -> float:
        return abs(line_hz - sfreq * round(line_hz / sfreq))

    def near(line_hz: float) -> Bools:
        return np.asarray(np.abs(hz - line_hz) <= max(2 * _MAINS_DRIFT * line_hz, 0.3))

    if any(height[near(folded(mains))].max(initial=0) > _FAINT_LINE for mains in _MAINS_HZ):
        return []
    flicker = stimulus.frequencies if isinstance(stimulus, Ssvep) else ()
    # A notch takes out the mains and leaves its harmonics.
    known = [folded(k * line_hz) for line_hz in (*_MAINS_HZ, *flicker) for k in range(1, 7)]
    height = np.where(np.any([near(line_hz) for line_hz in known], axis=0) | (hz < 20), 0, height)
    if height.max() < _PLAIN_LINE:
        return []
    line_hz = float(hz[height.argmax()])
    fitting = [
        (rate, mains)
        for rate in USUAL_HZ.tolist()
        for mains in _MAINS_HZ
        if abs(line_hz * rate / sfreq / mains - 1) < _MAINS_DRIFT and 0.4 < rate / sfreq < 2.5
    ]
    if not fitting:
        return []
    fitting.sort(key=lambda pair: abs(np.log(pair[0] / sfreq)))
    ways = " or ".join(f"{rate:g} Hz (mains at {mains:g} Hz)" for rate, mains in fitting)
    return [
        f"It has a steady line at {line_hz:.1f} Hz, and none at 50 or 60 Hz. If that is the mains, "
        f"the rate is not {sfreq:g} Hz but {ways}. {rate_flag(recording.origin.options)} gives it."
    ]


def _steady_lines(recording: Recording) -> tuple[Floats, Floats] | None:
    """Frequencies, and the power over its neighbours' that each has in most of the recording."""
    from scipy.ndimage import median_filter

    sfreq, rows = recording.montage.sfreq, recording.montage.rows("eeg")[:_MOST_CHANNELS]
    width = round(_SEGMENT_S * sfreq)
    starts = np.arange(0, recording.data.shape[1] - width + 1, width)
    if len(starts) < 3 or not len(rows):
        return None
    starts = starts[np.linspace(0, len(starts) - 1, min(len(starts), _MOST_SEGMENTS)).astype(int)]
    segments = np.array([recording.data[rows, start : start + width] for start in starts])
    steps = np.nan_to_num(np.diff(np.where(np.abs(segments) < 1e30, segments, np.nan)))
    hz = np.fft.rfftfreq(4 * width, 1 / sfreq)
    power = np.abs(np.fft.rfft(steps * np.hanning(width - 1), 4 * width)[..., hz < 130]) ** 2
    usual = np.median(np.quantile(power, 0.25, axis=0), axis=0)
    floor = median_filter(usual, round(16 * _SEGMENT_S) + 1, mode="reflect")
    return hz[hz < 130], usual / np.maximum(floor, 1e-300)


def paired(trials: Sequence[Event]) -> float:
    """The time from the first event of each pair to the second, if all trials come in such pairs.

    That is how a trial looks whose start and end have the same code. Otherwise it is 0.
    """
    firsts, seconds = trials[::2], trials[1::2]
    if len(seconds) < _FEWEST_PAIRS or [e.name for e in firsts] != [e.name for e in seconds]:
        return 0.0
    apart_s = np.diff([trial.onset_s for trial in trials])
    within_s = float(np.median(apart_s[::2]))
    steady = np.ptp(apart_s[::2]) < 0.1 * within_s and not any(e.duration_s for e in trials)
    return within_s if steady and len({trial.name for trial in trials}) > 1 else 0.0


def trial_doubts(events: Sequence[Event], options: ReadOptions) -> list[str]:
    """Remarks if trials come in pairs, overlap, or last multiples of each other."""
    trials = [event for event in events if event.target is not None]
    if within_s := paired(trials):
        cause = (
            f"Its trials come in pairs of one target, {within_s:.3g} s apart. If the second event "
            "of each only marks the end, give that as their length."
        )
        return [advise(cause, {"--trial-length": f"{within_s:.3g}"})]
    overlaps_s = [a.onset_s + a.duration_s - b.onset_s for a, b in pairwise(trials)]
    if n_overlaps := sum(overlap_s > 0.25 for overlap_s in overlaps_s):
        return [
            f"Trials that begin before the one before them ends: {n_overlaps}. Check --events, or "
            "give their length with --trial-length."
        ]
    lengths_s = np.array([trial.duration_s for trial in trials if trial.duration_s])
    if options.split_s or len(lengths_s) < 3:
        return []
    # The last may have been cut short by the recording's end.
    unit_s = float(lengths_s[:-1].min())
    multiples = lengths_s[:-1] / unit_s
    whole = np.abs(multiples - multiples.round()).max() < 0.05 and multiples.max() > 1.5
    if not whole or np.mean(multiples < 1.5) < 0.25 or np.median(overlaps_s) < -0.25:
        return []
    times = " and ".join(f"{n:.0f}" for n in np.unique(multiples.round())[1:5])
    cause = (
        f"Some stretches last {times} times as long as the others. If those are neighbouring "
        "trials of one target, split them."
    )
    return [advise(cause, {"--split": f"{round(unit_s, 3):g}"})]


def unused_options(options: ReadOptions, takes: Sequence[str], recording: Recording) -> list[str]:
    """A remark for each option that did nothing. `takes` are the keys that the format reads."""
    given = options.typed()
    reasons = {key: f"it is only for {what}" for key, what in _ONLY_FOR.items() if key not in takes}
    if not recording.events:
        reasons |= dict.fromkeys(("onset", "trial_length", "split"), "the file has no events")
    if "trigger_mask" not in takes and "trigger" not in recording.montage.kinds:
        reasons["trigger_mask"] = "the file has no trigger channel"
    return [
        f"{flag_of(key)} has no effect: {reasons[key]}."
        for key in OPTIONS
        if key in given and key in reasons
    ]
