"""Decoding inside someone else's program, which owns the amplifier and the display."""

import math
import operator
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from photic.app.engine.config import DecodingSettings
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.core.settings import validated
from photic.decoders.deciding.learning_selector import LearningSelector
from photic.decoders.deciding.selection import watching_selector
from photic.decoders.deciding.stepper import Stepper
from photic.decoders.deciding.stopping import Decision, Streak
from photic.decoders.frontend.matching import checked_chunk, rows_by_name
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model, posterior
from photic.hardware.sources.base import log_warning

_LATEST_ONSET_S = 30.0


class OnlineDecoder:
    """Takes raw EEG in chunks, and gives a decision for each trial that you announce.

    It runs the filters and the stopping rule of a live run, and its decisions do not depend on how
    the EEG is split into chunks. It takes the flicker to be as planned, with no frame dropped.

    Parameters
    ----------
    model : Model
    channels : sequence of str
        The names of a chunk's rows. The model finds its own among them.
    sfreq : float
        The amplifier's rate in Hz. Another rate than the model was trained at is refused.
    window_s : float, optional
        Decide this long after each onset. By default, decide as soon as sure.
    accuracy : float
        How sure to be, if there is no `window_s`.
    max_s : float, optional
        When to give up being sure. Give how long your trials flicker.
    adapt : bool
        Learn from each trial once it is decided. That work is done in the next `push`, and never
        before a decision is returned. Either way, a calibrated model is watched: see `remarks`.

    Examples
    --------
    >>> online = OnlineDecoder(load_model("model.npz"), ["O1", "Oz", "O2"], 250.0)
    >>> online.start_trial()
    >>> for decision in online.push(chunk):
    ...     print(decision.target)
    """

    def __init__(
        self,
        model: Model,
        channels: Sequence[str],
        sfreq: float,
        *,
        window_s: float | None = None,
        accuracy: float = 0.95,
        max_s: float | None = None,
        adapt: bool = False,
    ) -> None:
        given = {"window_s": window_s, "accuracy": accuracy, "max_s": max_s}
        settings = validated(DecodingSettings, given, "OnlineDecoder")
        self._rows = list(rows_by_name(model.channels, channels))
        self._n_channels, self._n_targets = len(channels), model.stimulus.n_targets
        matched = model.matched_to(model.channels, sfreq, model.stimulus)
        self._selector = watching_selector(matched, settings, Streak(), adapt)
        self._n_decided = 0
        self._signal = matched.new_signal(sfreq, len(self._rows), MAX_WINDOW_S + _LATEST_ONSET_S)
        self._trials: deque[tuple[int, ArrayLike | None]] = deque()
        self._stepper: Stepper | None = None
        self._last_onset = -1

    @property
    def n_samples(self) -> int:
        """How many samples have been pushed, which is the index of the next."""
        return self._signal.n_samples

    @property
    def model(self) -> Model:
        """The model with all that has been mended and learned so far. It can be saved."""
        return self._selector.model

    @property
    def remarks(self) -> tuple[str, ...]:
        """What has been found wrong with the model's fit so far. Each is also logged."""
        self._settle()
        watching = self._selector
        return tuple(watching.learner.remarks) if isinstance(watching, LearningSelector) else ()

    def unlearn(self, trial: int = -1) -> None:
        """Forget a trial whose selection the user has deleted.

        Parameters
        ----------
        trial : int
            Its index among the decisions so far. By default, the last.
        """
        if not -self._n_decided <= trial < self._n_decided:
            raise InputError(f"trial is {trial}, and {self._n_decided} have been decided.")
        self._settle()
        if isinstance(self._selector, LearningSelector):
            self._selector.unlearn(trial % self._n_decided + 1)

    def _settle(self) -> None:
        if isinstance(self._selector, LearningSelector):
            for remark in self._selector.settle():
                log_warning(remark)

    def start_trial(self, onset: int | None = None, prior: ArrayLike | None = None) -> None:
        """Announce that a trial's flicker begins. Trials are decided in order.

        Parameters
        ----------
        onset : int, optional
            The index of the sample at which the light began, counted from the first that was
            pushed. It may be still to come, or up to 30 s old. By default, the next sample.
        prior : array of shape (targets,), optional
            How likely each target is beforehand. A weight of 0 rules one out.
        """
        try:
            onset = self.n_samples if onset is None else operator.index(onset)
        except TypeError:
            raise InputError(f"onset is {onset!r}. Give a sample's index, not seconds.") from None
        oldest = self.n_samples - self._signal.samples_for(_LATEST_ONSET_S)
        if onset < (earliest := max(self._last_onset + 1, oldest)):
            raise InputError(
                f"onset is {onset}, and the earliest possible is {earliest}. Announce each trial "
                f"once, in order, and within {_LATEST_ONSET_S:g} s."
            )
        posterior(np.zeros(self._n_targets), prior)
        self._trials.append((onset, prior))
        self._last_onset = onset

    def push(self, chunk: ArrayLike, gap: bool = False) -> list[Decision]:
        """Add the next samples. Push those between trials too, so that the filters run on.

        Parameters
        ----------
        chunk : array of shape (channels, samples)
            Unfiltered, in any unit. A sample that was lost is NaN on every channel.
        gap : bool
            An unknown number of samples is missing before this chunk.

        Returns
        -------
        list of Decision
            One for each trial that is now over. Its `target` is None if none was clear.
        """
        data = checked_chunk(chunk, self._n_channels)
        self._settle()
        # A second at a time, so that a long chunk cannot push a trial out of the buffer.
        decisions, step = [], math.ceil(self._signal.sfreq)
        for start in range(0, max(1, data.shape[1]), step):
            self._signal.append(data[self._rows, start : start + step], gap and not start)
            decisions += self._decided()
        return decisions

    def _decided(self) -> list[Decision]:
        decisions = []
        while self._trials:
            if self._stepper is None and self._cut(self._selector.times_s[0]) is not None:
                self._settle()
            self._stepper = self._stepper or Stepper(self._selector, self._trials[0][1])
            if (decision := self._stepper.step(self._cut)) is None:
                break
            self._stepper = None
            self._trials.popleft()
            self._n_decided += 1
            decisions.append(decision)
        return decisions

    def _cut(self, time_s: float) -> Epoch | None:
        signal, onset = self._signal, self._trials[0][0]
        arrived = onset + signal.samples_for(time_s) <= signal.n_samples
        return signal.epoch(onset, time_s) if arrived else None
