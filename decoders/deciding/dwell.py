"""Selecting keys by a tracked gaze: once for each visit, and never by a passing glance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.deciding.gaze import AttentionTracker
from photic.decoders.deciding.stopping import Decision
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model

_FALSE_PER_MIN = 0.1
_SURE = 0.75
# Someone who has just left a key is this many times likelier to look at another, for about so long.
_AWAITED_ODDS, _AWAITED_S = 12.0, 5.0
# The evidence that the gaze has left a key: the least, and more by what this long a gaze gives.
_LEAST_LEFT, _LEFT_S, _MOST_LEFT = 3.0, 0.2, 7.0
# A blink can speak against a gaze as strongly as leaving does, but not for over this many steps.
_LEFT_STEPS = 3.1
# In a long stare, chance has many tries at faking a departure, so after this long it takes more.
_STARE_S = 3.0
# A gaze's usual evidence a second is learned from the selections. A step counts towards a dwell
# by how far it exceeds this share of that.
_DRIFT = 0.2
_FIRST_RATE_PER_S, _RATE_MEMORY, _FADING_S = 12.0, 0.8, 8.0
# A bar starts to fill when the key's probability is this far, in nats, from being sure.
_BAR_NATS = 6.0


class Offer(NamedTuple):
    """The keys on the screen."""

    prior: Sequence[float]
    """For each target. 0 rules it out, and less than its share asks for more evidence."""
    dwells_s: Sequence[float]
    """The shortest gaze that selects each."""
    from_s: float = 0.0
    """Since when, in the flicker, the EEG can answer to them."""
    is_awaited: bool = True
    """Whether a selection is likely soon."""


class Dwell:
    """Turns the tracked gaze into selections.

    A key is selected when the tracker is sure of it, and its evidence has grown for its dwell
    time. It is then `spent` until the evidence says that the gaze has left it. Both tests are
    cumulative sums of the tracker's log-likelihood ratios.

    References
    ----------
    Page, E. S. (1954). Continuous inspection schemes. Biometrika 41, 100-115.
    """

    def __init__(self, model: Model) -> None:
        self.tracker = AttentionTracker(model, _FALSE_PER_MIN)
        self._n = model.stimulus.n_targets
        self.spent: int | None = None
        """The key last selected, for as long as the gaze stays on it."""
        self._against = self._stayed_s = self._waited_s = 0.0
        self._rate_per_s: float | None = None
        self.begin(model)

    @staticmethod
    def suits(model: Model) -> bool:
        """Whether the model can follow flicker that never stops."""
        return math.isinf(model.decoder.max_window_s)

    def begin(self, model: Model) -> None:
        """Start on a new stretch of flicker, with no keys. A spent key stays so."""
        self.tracker.model = model
        self.tracker.begin()
        self.n_steps, self._gazing = 0, 0.0
        self.offer(Offer([0.0] * self._n, [0.0] * self._n))

    def offer(self, offer: Offer) -> None:
        """Change the keys. What was gathered for the old ones is forgotten."""
        self._offer, self._dwells_s = offer, np.array(offer.dwells_s)
        self._waited_s = 0.0 if offer.is_awaited else math.inf
        self._sums, self._peaks, self._ages_s = np.zeros((3, self._n))
        self.progress: Floats = np.zeros(self._n)
        """How near each key is to being selected, from 0 to 1."""
        self._expect(np.zeros(self._n))

    def step(self, cut: Callable[[float, float], Epoch | None]) -> Decision | None:
        """As the tracker's. A decision that is `done` has the gaze's length as its `time_s`."""
        tracker = self.tracker
        is_open = tracker.tracked_s + tracker.step_s / 2 >= self._offer.from_s
        # Eyes that have found their key stay, so a new gaze is awaited only as far as none has.
        awaited = math.exp(-self._waited_s / _AWAITED_S) * (1 - self._gazing) ** 2
        odds = 1 + (_AWAITED_ODDS - 1) * awaited
        self._expect(weights := np.array(self._offer.prior) * self._n * odds * is_open)
        if (decision := tracker.step(cut)) is None:
            return None
        self.n_steps, self._gazing = self.n_steps + 1, float(decision.probabilities.sum())
        is_free = (weights > 0) & (np.arange(self._n) != self.spent)
        usual_per_s = self._rate_per_s or 0.0
        added = tracker.evidence - _DRIFT * usual_per_s * tracker.step_s
        self._sums = np.maximum(self._sums + added, 0.0) * is_free
        self._ages_s = (self._ages_s + tracker.step_s) * (self._sums > 0)
        is_growing = self._sums > self._peaks
        self._peaks = np.maximum(self._peaks, self._sums) * (self._sums > 0)
        # Noise can make a glance seem older than it is, but seldom as well supported too.
        worth_s = self._sums / ((1 - _DRIFT) * usual_per_s or _FIRST_RATE_PER_S)
        dwelt = np.minimum(self._ages_s, worth_s) / (self._dwells_s + 1e-9) + 1e-6
        sureness = 1 + np.log(np.maximum(decision.probabilities, 1e-9) / _SURE) / _BAR_NATS
        self.progress = np.minimum(sureness, dwelt).clip(0, 1)
        if self.spent is None:
            self._waited_s += tracker.step_s
        else:
            self._watch(self.spent)
        key = int(decision.probabilities.argmax())
        if self.progress[key] < 1 or tracker.suspended or not is_growing[key]:
            if self._rate_per_s and is_free[key] and sureness[key] >= 1:
                # A response that has faded must not be waited for at its old size.
                self._rate_per_s *= math.exp(-tracker.step_s / _FADING_S)
            return replace(decision, target=None, done=False)
        gaze_s = float(self._ages_s[key])
        rate = float(self._sums[key]) / gaze_s + _DRIFT * usual_per_s
        self._rate_per_s = rate + _RATE_MEMORY * ((self._rate_per_s or rate) - rate)
        self.spent, self._against, self._stayed_s = key, 0.0, 0.0
        return Decision(key, decision.probabilities, gaze_s, done=True)

    def _expect(self, weights: Floats) -> None:
        """The spent key stays a hypothesis, or its response would count for similar codes."""
        if self.spent is not None:
            weights = weights.copy()
            weights[self.spent] = self._n
        self.tracker.expect(weights)

    def _watch(self, spent: int) -> None:
        """Free the spent key once the gaze has left it."""
        tracker = self.tracker
        self._stayed_s += tracker.step_s
        needed = min(_LEAST_LEFT + _LEFT_S * (self._rate_per_s or 0.0), _MOST_LEFT)
        against = 0.0 if tracker.suspended else -float(tracker.evidence[spent])
        self._against = max(0.0, self._against + min(against, needed / _LEFT_STEPS))
        needed *= min(max(1.0, self._stayed_s / _STARE_S), 2.0)
        if self._against >= needed - 1e-9:
            self.spent = None
            tracker.expect(np.where(np.arange(self._n) == spent, 0.0, 1.0))
