"""Watching the model while the chair is armed. It changes only while the chair is disarmed."""

from photic.app.engine.loop import ShownTrial
from photic.app.tasks.live_model import LiveModel
from photic.decoders.deciding.gaze import AttentionTracker
from photic.decoders.model.learning import WATCHED_SPAN_S

_CHANGED = "the EEG has changed since calibration"
_LOST = "the model no longer fits. End the run, and calibrate again"


class FitCheck:
    """Reports the flicker to a live model span by span, and hands the tracker what that learns."""

    def __init__(self, live: LiveModel, tracker: AttentionTracker) -> None:
        self._live, self._tracker = live, tracker
        self._is_watched = live.model.is_trained
        self._from_s, self._held, self._has_spans = 0.0, set[int | None](), False

    def fault(self, trial: ShownTrial | None, armed: bool) -> str | None:
        """Call this every turn. It gives the reason why the chair must not be armed, if any."""
        live, tracker = self._live, self._tracker
        if not self._is_watched:
            return None
        if not armed:
            if self._has_spans:
                live.refit()
            if live.poll():
                tracker.model = live.model
            self._from_s, self._held, self._has_spans = 0.0, set(), False
            return None if live.fits else _LOST
        self._held.add(tracker.held)
        if trial and tracker.tracked_s >= self._from_s + WATCHED_SPAN_S:
            # Only a span that one gaze filled is learned from.
            target = self._held.pop() if len(self._held) == 1 else None
            live.learn(trial, self._from_s, WATCHED_SPAN_S, target, refit=False)
            self._from_s, self._held, self._has_spans = tracker.tracked_s, set(), True
        return _CHANGED if live.alarm else None
