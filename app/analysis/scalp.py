"""Where on the scalp the response lies, and how few electrodes would decode it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import eigh

from photic.app.analysis.evaluation import Method, select
from photic.app.analysis.measures import line_spectra, response_hz
from photic.app.analysis.offline import ConditionTrials, OfflineTrial
from photic.app.analysis.trials import Trials
from photic.core.arrays import Floats, Ints
from photic.decoders.deciding.stopping import FixedWindow
from photic.decoders.evidence.folds import Folds
from photic.decoders.model import Model
from photic.decoders.model.pooling import pooled
from photic.decoders.registry import default_decoder
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Ssvep

RESPONSE_S = 0.4
WINDOW_S = 2.0
TRAINING_S = 60.0
MOST_TESTED = 60
_RIDGE = 1e-3
_COUNTS = (1, 2, 4, 8, 16)


@dataclass(frozen=True)
class Spatial:
    """The channels' covariance in the response and in the rest of the EEG."""

    response: Floats
    noise: Floats
    impulse: Floats | None = None
    """Shape (lags, channels): the response to a flash of one sample. Only a code gives it."""

    @classmethod
    def of(cls, trials: ConditionTrials, some: Sequence[OfflineTrial]) -> "Spatial":
        """From spectral lines and their neighbours, or by regression on the light."""
        stimulus, sfreq = trials.condition.stimulus, trials.sfreq
        if isinstance(stimulus, Ssvep):
            hz = response_hz(stimulus)
            lines = [line_spectra(one.passed, sfreq, hz[one.target]) for one in some]
            at = np.array([one[:, 0] for one in lines]).T
            around = np.hstack([one[:, 1:] for one in lines])
            return cls(*((z @ z.conj().T).real / max(1, 2 * z.shape[1]) for z in (at, around)))
        n_lags, n_channels = round(RESPONSE_S * sfreq), len(trials.channels)
        products = np.zeros((n_lags + n_channels,) * 2)
        for one in some:
            n = one.passed.shape[1]
            shown, alone = one.shown, stimulus.only(one.target)
            light = (shown or Shown.planned(8 * sfreq, n / sfreq)).luminance(alone, sfreq, n)[0]
            if stimulus.look.pattern == "checkerboard":
                light = np.abs(np.diff(light, prepend=light[0]))
            lagged = sliding_window_view(np.pad(light - light.mean(), (n_lags - 1, 0)), n_lags)
            both = np.hstack([lagged[:, ::-1], one.passed.T])
            products += both.T @ both / n / len(some)
        lights, cross = products[:n_lags, :n_lags], products[:n_lags, n_lags:]
        ridge = _RIDGE * np.trace(lights) + 1e-12
        impulse = np.linalg.solve(lights + ridge * np.eye(n_lags), cross)
        return cls(cross.T @ impulse, products[n_lags:, n_lags:] - cross.T @ impulse, impulse)

    @property
    def amplitude(self) -> Floats:
        """The response's root mean square on each channel."""
        return np.asarray(np.sqrt(np.diag(self.response).clip(0)))

    def pattern(self) -> Floats:
        """The forward pattern of the spatial filter with the best SNR, at most 1.

        References
        ----------
        Haufe et al. (2014), NeuroImage 87, 96-110.
        """
        pattern = self.response @ self._best(list(range(len(self.noise))))[1]
        return np.asarray(pattern / (pattern[np.abs(pattern).argmax()] or 1.0))

    def ranked(self, most: int) -> list[int]:
        """Channels, each of which adds most to the SNR of those before it."""
        rows: list[int] = []
        while len(rows) < min(most, len(self.noise)):
            others = (row for row in range(len(self.noise)) if row not in rows)
            rows.append(max(others, key=lambda row: self._best([*rows, row])[0]))
        return rows

    def _best(self, rows: list[int]) -> tuple[float, Floats]:
        floor = 1e-4 * np.trace(self.noise) / len(self.noise) + 1e-30
        noise = self.noise[np.ix_(rows, rows)] + floor * np.eye(len(rows))
        ratios, filters = eigh(self.response[np.ix_(rows, rows)], noise)
        return float(ratios[-1]), filters[:, -1]


def _trained(method: Method, trials: Trials) -> Model:
    """The SSVEP defaults cross-validate as they train, which is too slow to do a dozen times."""
    if isinstance(trials.stimulus, Ssvep) and method.decoder == default_decoder(trials.stimulus):
        return pooled(trials.stimulus, [method.cued(trials)])
    return method.trained(trials)


def by_electrodes(trials: ConditionTrials, decoder: str) -> dict[int, float]:
    """Accuracy with the best 1, 2, 4 ... electrodes, and with all.

    The trials are halved in time. One half chooses the electrodes and trains the decoder, and the
    other tests it, both ways round.
    """
    live, n_channels = trials.live.whole(), len(trials.channels)
    method = Method(min(WINDOW_S, live.duration_s), decoder, 2, calibration_s=TRAINING_S)
    counts = [n for n in _COUNTS if n < n_channels]

    def score(train: Ints, test: Ints) -> list[list[bool]]:
        order = Spatial.of(trials, [trials.offline[k] for k in train]).ranked(counts[-1])
        right = []
        for rows in (*(order[:n] for n in counts), range(n_channels)):
            few = replace(live, channels=tuple(live.channels[row] for row in rows))
            model = _trained(method, live.only(train).like(few))
            selector = FixedWindow(model, method.window_s or 0.0)
            tested = live.only(test[:MOST_TESTED]).like(few)
            right.append([select(selector, one.first).target == one.target for one in tested])
        return right

    halves = np.hstack(Folds.of(live.targets, 2).map(score))
    return dict(zip([*counts, n_channels], halves.mean(axis=1).tolist(), strict=True))
