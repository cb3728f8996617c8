"""Self-paced use: selecting while the flicker never stops, and staying quiet in between."""

from collections.abc import Sequence
from dataclasses import replace

from photic.core.errors import InputError
from photic.decoders.deciding.gaze import FALSE_PER_MIN, WINDOW_S, AttentionTracker
from photic.decoders.deciding.stopping import Decision
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model

__all__ = ["FALSE_PER_MIN", "SelfPaced"]


class SelfPaced(AttentionTracker):
    """Call `update` every `step_s` with the latest `window_s` of EEG.

    One long gaze gives one selection, or one every `repeat_s`. The target `eager` needs less
    evidence than the others. `false_per_min` is the rate of selections aimed at while the user is
    idle; `idle` epochs, recorded under flicker, make the aim truer.
    """

    def __init__(
        self,
        model: Model,
        *,
        idle: Sequence[Epoch] = (),
        false_per_min: float = FALSE_PER_MIN,
        repeat_s: float | None = None,
        eager: int | None = None,
        window_s: float = WINDOW_S,
        step_s: float = 0.25,
    ) -> None:
        if repeat_s is not None and not repeat_s > 0:
            raise InputError(f"The repeat time is {repeat_s:g} s. Use more than 0, or none.")
        super().__init__(model, false_per_min, eager, window_s, step_s)
        self.false_per_min, self.repeat_s, self.eager = false_per_min, repeat_s, eager
        self._since_selection_s = 0.0
        self.tune(self.listen(idle))

    def reset(self) -> None:
        """Forget the gaze in progress, as after a pause."""
        self.begin()

    def update(self, epoch: Epoch) -> Decision:
        """Is `done` only when it selects. The probabilities leave the rest of 1 to being idle.

        While flicker has lasted less than `window_s`, give all there is.
        """
        decision = super().update(epoch)
        self._since_selection_s += self.step_s
        due = self.repeat_s is not None and self._since_selection_s >= self.repeat_s - 1e-9
        if due and self.confirmed and not self.suspended:
            decision = replace(decision, target=self.held, done=True)
        if decision.done:
            self._since_selection_s = 0.0
        return decision
