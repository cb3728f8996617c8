"""How well a spell of writing went."""

from dataclasses import dataclass

from photic.app.engine.loop import Result
from photic.decoders.deciding.metrics import itr_bits_per_min


@dataclass
class Score:
    """Counts trials. Time spent paused or calibrating is left out."""

    n_targets: int
    gaze_shift_s: float
    selections: int = 0
    mistakes: int = 0
    undecided: int = 0
    decision_s: float = 0.0
    writing_s: float = 0.0
    deficit: int = 0
    """How far mistakes and undecided trials have lately outrun right steps."""

    def add(self, time_s: float, right: bool | None, shift_s: float | None = None) -> None:
        """Count a trial. `right` is None if it selected nothing.

        A self-paced user takes their own `shift_s` before each gaze.
        """
        self.writing_s += time_s + (self.gaze_shift_s if shift_s is None else shift_s)
        self.decision_s += time_s
        self.undecided += right is None
        self.selections += right is not None
        self.mistakes += right is False
        self.deficit = max(0, self.deficit + (-1 if right else 1))

    def figures(self, n_correct: int) -> Result:
        """The figures for a text with so many correct characters."""
        n, writing_s = self.selections, self.writing_s
        shift_s = (writing_s - self.decision_s) / (n + self.undecided) if n else self.gaze_shift_s
        accuracy = 1 - self.mistakes / n if n else 0.0
        itr = itr_bits_per_min(self.n_targets, accuracy, writing_s / n) if n else 0.0
        return {
            "selections": n,
            "undecided": self.undecided,
            "accuracy": accuracy,
            "itr_bits_per_min": itr,
            "correct_chars_per_min": 60 * n_correct / writing_s if n else 0.0,
            "mean_time_s": self.decision_s / n if n else None,
            "gaze_shift_s": round(shift_s, 3),
            "writing_s": writing_s,
            "n_targets": self.n_targets,
        }
