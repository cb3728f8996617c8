"""Running the tracker and the clench detector along a recording, for tests and benchmarks."""

import numpy as np

from photic.app.analysis import trials
from photic.app.analysis.self_paced import Selection
from photic.decoders.deciding.gaze import STEP_S
from photic.decoders.frontend.clench import ClenchWatch
from photic.decoders.frontend.signal import Epoch, decimation

# Model-labelled, from a plot of the traces between 70 and 110 Hz.
CLENCHES_S = [8.38, 9.87, 11.62, 12.95, 82.0, 83.05, 84.28, 86.2, 86.68, 87.2, 87.73, 88.25]


def held_along(recording, tracker, flips=()):
    """Each step's held target and whether it was confirmed, and the commands. -1 is no target."""
    sfreq, playback = recording.montage.sfreq, trials.Playback(recording, tracker.window_s)
    duration_s = recording.data.shape[1] / sfreq
    flips = [flip for flip in flips if flip.trial]
    steps, commands = [], []

    def cut(length_s, offset_s):
        return playback.epoch(int(offset_s * sfreq + 1e-6), length_s, flips)

    while tracker.tracked_s + STEP_S < duration_s:
        if (target := tracker.step(cut).target) is not None:
            commands.append(Selection(tracker.tracked_s, target))
        steps.append((-1 if tracker.held is None else tracker.held, tracker.confirmed))
    return np.array(steps), commands


def clenches_s(recording):
    """The steps at which the chair's detector finds a clench."""
    step = decimation(recording.montage.sfreq)
    raw, sfreq = (
        recording.data[recording.montage.rows("eeg"), ::step],
        recording.montage.sfreq / step,
    )
    watch, found = ClenchWatch(), []
    for end_s in np.arange(0.5, raw.shape[1] / sfreq, STEP_S):
        window = raw[:, int((end_s - 0.5) * sfreq) : int(end_s * sfreq)]
        if watch.update(Epoch(window, sfreq, raw=window), None, STEP_S):
            found.append(end_s)
    return np.array(found)
