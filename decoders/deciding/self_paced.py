"""Self-paced use: selecting while the flicker never stops, and staying quiet in between."""

import math
import operator
import warnings
from collections.abc import Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from photic.core.errors import InputError
from photic.decoders.deciding.gaze import FALSE_PER_MIN, WINDOW_S, AttentionTracker
from photic.decoders.deciding.gaze_filter import GazeRules
from photic.decoders.deciding.stopping import Decision
from photic.decoders.frontend.matching import checked_chunk
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.stimuli.feasibility import suitable_rates_hz
from photic.stimuli.shown import Shown

__all__ = ["FALSE_PER_MIN", "SelfPaced"]

_LATEST_ONSET_S = 30.0


class SelfPaced(AttentionTracker):
    """Takes raw EEG under flicker that never stops, and selects a target when it is looked at.

    Parameters
    ----------
    model : Model
    idle : sequence of arrays of shape (channels, samples)
        Raw EEG from the onset of flicker on, while the user looked at no target. With 8 s or more,
        targets that their background imitates need more evidence.
    false_per_min : float
        The rate of selections aimed at while the user is idle. It is an aim, and not a bound.
    repeat_s : float, optional
        Select again this often while the gaze lasts. By default one gaze is one selection.
    eager : int, optional
        A target, such as stop, that needs a fifth of the odds.
    window_s, step_s : float
        It looks at the latest `window_s` of EEG every `step_s`.
    channels : sequence of str, optional
        The names of a chunk's rows. By default they are the model's, in its order.
    sfreq : float, optional
        The amplifier's rate in Hz. Another rate than the model was trained at is refused.
    refresh_hz : float, optional
        The display's. By default, the usual rate that suits the stimulus best. The flicker is taken
        to be as planned, with no frame dropped.
    rules : GazeRules, optional
        When a gaze counts as begun and as ended.

    Examples
    --------
    >>> selector = SelfPaced(load_model("model.npz"))
    >>> selector.start_flicker()
    >>> for decision in selector.push(chunk):
    ...     print(decision.target, decision.time_s)
    """

    def __init__(
        self,
        model: Model,
        *,
        idle: Sequence[ArrayLike | Epoch] = (),
        false_per_min: float = FALSE_PER_MIN,
        repeat_s: float | None = None,
        eager: int | None = None,
        window_s: float = WINDOW_S,
        step_s: float = 0.25,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        refresh_hz: float | None = None,
        rules: GazeRules | None = None,
    ) -> None:
        if repeat_s is not None and not repeat_s > 0:
            raise InputError(f"The repeat time is {repeat_s:g} s. Use more than 0, or none.")
        if refresh_hz is not None and not 1 <= refresh_hz <= 10_000:
            raise InputError(f"refresh_hz is {refresh_hz:g}. Use the display's rate in Hz.")
        if channels is not None or sfreq is not None:
            model = model.matched_to(
                channels or model.channels, sfreq or model.sfreq, model.stimulus
            )
        super().__init__(model, false_per_min, eager, window_s, step_s, rules)
        self.false_per_min, self.repeat_s, self.eager = false_per_min, repeat_s, eager
        # A stimulus that suits no screen is shown by LEDs, whose edges fall at any time.
        self._refresh_hz = refresh_hz or [*suitable_rates_hz(model.stimulus), 1000.0][0]
        self._since_selection_s = 0.0
        n_rows = len(channels) if channels else 1 + max(model.rows or [len(model.channels) - 1])
        self._signal = model.new_signal(model.sfreq, n_rows, window_s + _LATEST_ONSET_S + 2)
        self._onset: int | None = None
        self.tune(self.listen(map(self._idle_epoch, idle)))

    @property
    def n_samples(self) -> int:
        """How many samples have been pushed, which is the index of the next."""
        return self._signal.n_samples

    def start_flicker(self, onset: int | None = None) -> None:
        """Announce that the flicker begins, or begins anew. Until then nothing is selected.

        Parameters
        ----------
        onset : int, optional
            The index of the sample at which the light began, counted from the first that was
            pushed. It may be still to come, or up to 30 s old. By default, the next sample.
        """
        try:
            onset = self.n_samples if onset is None else operator.index(onset)
        except TypeError:
            raise InputError(f"onset is {onset!r}. Give a sample's index, not seconds.") from None
        if onset < (oldest := max(0, self.n_samples - int(_LATEST_ONSET_S * self.model.sfreq))):
            raise InputError(f"onset is {onset}, and the earliest possible is {oldest}.")
        self._onset = onset
        self.begin()

    def push(self, chunk: ArrayLike, gap: bool = False) -> list[Decision]:
        """Add the next samples. The selections do not depend on how they are split into chunks.

        Parameters
        ----------
        chunk : array of shape (channels, samples)
            Unfiltered, in any unit. A sample that was lost is NaN on every channel.
        gap : bool
            An unknown number of samples is missing before this chunk. Unless the stimulus has no
            fixed phase, that warns, and nothing is selected until the next `start_flicker`.

        Returns
        -------
        list of Decision
            One for each selection. Its `time_s` counts from the onset.
        """
        data = checked_chunk(chunk, self._signal.n_channels)
        begun = self._onset is not None and self._onset < self.n_samples
        if gap and begun and self.model.stimulus.phase_locked:
            self._onset = None
            warnings.warn(
                "After a gap the flicker's place is unknown, so nothing is selected. Start the "
                "flicker again, and call start_flicker.",
                stacklevel=2,
            )
        # A second at a time, so that a long chunk cannot push a window out of the buffer.
        selections, size = [], math.ceil(self.model.sfreq)
        for start in range(0, max(1, data.shape[1]), size):
            self._signal.append(data[:, start : start + size], gap and not start)
            while decision := self.step(self._cut):
                if decision.done:
                    selections.append(replace(decision, time_s=self.tracked_s))
        return selections

    def reset(self) -> None:
        """Forget the gaze in progress, as after a pause."""
        self.begin(self.tracked_s)

    def update(self, epoch: Epoch) -> Decision:
        """One step of `push`, for a caller that cuts its own epochs. It is `done` if it selects."""
        decision = super().update(epoch)
        self._since_selection_s += self.step_s
        due = self.repeat_s is not None and self._since_selection_s >= self.repeat_s - 1e-9
        if due and self.confirmed and not self.suspended:
            decision = replace(decision, target=self.held, done=True)
        if decision.done:
            self._since_selection_s = 0.0
        return decision

    def _idle_epoch(self, eeg: ArrayLike | Epoch) -> Epoch:
        if isinstance(eeg, Epoch):
            return eeg
        data = checked_chunk(eeg, self._signal.n_channels)
        duration_s = data.shape[1] / self.model.sfreq
        signal = self.model.new_signal(self.model.sfreq, len(data), duration_s + 1)
        signal.append(data)
        return signal.epoch(0, duration_s, Shown.planned(self._refresh_hz, duration_s))

    def _cut(self, duration_s: float, offset_s: float) -> Epoch | None:
        if self._onset is None:
            return None
        signal, skipped = self._signal, self._signal.samples_for(offset_s)
        if self._onset + skipped + signal.samples_for(duration_s) > signal.n_samples:
            return None
        shown = Shown.planned(self._refresh_hz, duration_s, skipped / signal.sfreq)
        return signal.epoch(self._onset + skipped, duration_s, shown)
