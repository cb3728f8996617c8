"""A second opinion on each start of a gaze, for SSVEP with a person who is not calibrated.

A window shows its own noise only roughly, so a steady rhythm of the person's own passes for a
response. A background learned over many windows knows that rhythm, but finds faint gazes less
often, so it only confirms what the first has found.
"""

from photic.decoders.deciding.gaze_evidence import last
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.decoders.ssvep.spectral import Spectral
from photic.stimuli.stimulus import Ssvep

ALPHA_HZ = (7.0, 13.0)
_WINDOWS_S = (1.0, 2.0, 3.5)
_OWN_WINDOW_S = 2.0
_OWN_MARGIN = 1.0


class BackgroundCheck:
    """Learns a person's background from the windows that a tracker has scored.

    Parameters
    ----------
    model : Model
        One that it `suits`.
    least_evidence : float
        The log-likelihood ratio that a start needs in one window, against the learned background
        or, with a margin, against the window's own noise,
    sure : float
        unless the tracker gives it this probability.
    most_alpha : float
        A start is refused if a rhythm at half its frequency is likelier by this many nats.
    """

    def __init__(
        self, model: Model, least_evidence: float = 5.0, sure: float = 0.99, most_alpha: float = 3.0
    ) -> None:
        self.least_evidence, self.sure, self.most_alpha = least_evidence, sure, most_alpha
        assert isinstance(model.decoder, Spectral)
        self._model, self._halves_hz = model, model.decoder.response_hz / 2
        rig = model.channels, model.sfreq, model.name
        self._plain = self._learned = Model.blank(model.stimulus, *rig)
        halves = Ssvep(frequencies=tuple(self._halves_hz.clip(*ALPHA_HZ)), phase_locked=False)
        self._alpha = Model.blank(halves, *rig)

    @staticmethod
    def suits(model: Model) -> bool:
        """Whether the model judges by each window's own noise."""
        return isinstance(model.decoder, Spectral) and not model.is_trained

    def observe(self, epoch: Epoch) -> None:
        """Take each stretch of EEG once, after it has been scored."""
        self._learned = self._learned.observed([self._model.on_own_channels(epoch)])

    def confirms(self, epoch: Epoch, target: int, probability: float) -> bool:
        """Whether the end of a window holds the target's response, and no rhythm like it."""
        epoch = self._model.on_own_channels(epoch)
        if epoch.duration_s < self._plain.min_window_s:
            return True
        own = self._plain.evidence(end := last(epoch, _OWN_WINDOW_S))[target]
        # Alpha is no sine wave, so it has a harmonic. A response has no subharmonic.
        is_harmonic = ALPHA_HZ[0] <= self._halves_hz[target] <= ALPHA_HZ[1]
        if is_harmonic and self._alpha.evidence(end)[target] - own > self.most_alpha:
            return False
        # A background that was learned amid gazes takes some of a true response for its own.
        is_clear = probability > self.sure or own > self.least_evidence + _OWN_MARGIN
        if is_clear or not self._learned.decoder.state():
            return True
        found = (self._learned.evidence(last(epoch, length_s))[target] for length_s in _WINDOWS_S)
        return any(evidence > self.least_evidence for evidence in found)
