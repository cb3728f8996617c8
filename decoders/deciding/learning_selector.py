"""Trial after trial with a model that is watched, mended and perhaps learning."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from photic.decoders.deciding.stopping import Decision, Selector
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.decoders.model.learning import Learner


class LearningSelector:
    """A `Selector` that shows a `Learner` each trial, only after deciding it.

    Parameters
    ----------
    learner : Learner
    selector_of : callable
        Gives the selector for each new model.
    """

    def __init__(self, learner: Learner, selector_of: Callable[[Model], Selector]) -> None:
        self.learner, self._selector_of = learner, selector_of
        self._selector = selector_of(learner.model)
        self.times_s = self._selector.times_s
        self._decided: tuple[Epoch, ArrayLike | None] | None = None

    @property
    def model(self) -> Model:
        """With all that it has learned so far. It can be saved like any other."""
        self.settle()
        return self.learner.model

    def settle(self) -> list[str]:
        """Learn from the last trial now, and not at the next look. Returns the new remarks."""
        n_told = len(self.learner.remarks)
        if self._decided:
            self.learner.hear(*self._decided)
            self.learner.refit()
            self._selector, self._decided = self._selector_of(self.learner.model), None
        return self.learner.remarks[n_told:]

    def unlearn(self, number: int) -> None:
        """Forget a trial, counted from 1, whose selection the user has deleted."""
        self.settle()
        self.learner.unlearn(number)
        self.learner.refit()
        self._selector = self._selector_of(self.learner.model)

    def decide(self, epoch: Epoch, prior: ArrayLike | None = None) -> Decision:
        """See `Selector`."""
        self.settle()
        decision = self._selector.decide(epoch, prior)
        self._decided = (epoch, prior) if decision.done else None
        return decision
