"""Taking a selector through one trial: live, in a user's own program, and offline."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from photic.decoders.deciding.stopping import Decision, Selector
from photic.decoders.frontend.signal import Epoch


class Stepper:
    """Shows a selector more and more of one trial, until it is done.

    Parameters
    ----------
    selector : Selector
    prior : array of shape (targets,), optional
        A weight for each target.

    Attributes
    ----------
    latest : Decision or None
        The selector's view after its last look.
    """

    def __init__(self, selector: Selector, prior: ArrayLike | None = None) -> None:
        self._selector, self._prior = selector, prior
        self._times_s = list(selector.times_s)
        self.latest: Decision | None = None

    def step(self, cut: Callable[[float], Epoch | None]) -> Decision | None:
        """Take every look whose EEG has arrived.

        Parameters
        ----------
        cut : callable
            Gives the trial's epoch up to a time in seconds, or None if that is still to come.

        Returns
        -------
        Decision or None
            The final decision, or None if more EEG is needed.
        """
        while self._times_s and not (self.latest and self.latest.done):
            if (epoch := cut(self._times_s[0])) is None:
                return None
            del self._times_s[0]
            self.latest = self._selector.decide(epoch, self._prior)
        return self.latest
