"""Background EEG as an autoregression: what its past predicts, and how far to trust the rest."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from photic.core.arrays import Bools, Floats
from photic.decoders.frontend.preprocessing import centred

PAST_RIDGE = 10.0
FLOOR = 1e-6
_MOST_LAGS = 14
_MOST_REGRESSORS = 192
# The first samples of a trial have no past to be predicted from.
_SETTLING_SAMPLES = 5
_BURST_SAMPLES = 15
_STUDENT_DOF = 4.0
_ROUGH_FIT_SAMPLES = 12_000
_RELATIVE_RIDGE = 1e-4
_SAMPLE_DOF = 8


def roughness(eeg: Floats) -> Floats:
    """Each channel's mean step from sample to sample, which drift and blinks barely change."""
    steps: Floats = np.abs(eeg[..., 1:] - eeg[..., :-1]).mean(axis=-1)
    return steps


def n_lags(n_channels: int) -> int:
    """How far back the autoregression looks. Many channels leave data for fewer lags."""
    return max(2, min(_MOST_LAGS, _MOST_REGRESSORS // n_channels))


def with_past(eeg: Floats, order: int) -> Floats:
    """The lag matrix: from (channels, samples) to (samples, (1 + order) x channels), present first.

    The first sample stands in for those before it. This is a view, no larger in memory than `eeg`.
    """
    backwards = np.concatenate([eeg.T[::-1], *[eeg.T[:1]] * order]).ravel()
    return windows(backwards, (order + 1) * len(eeg), len(eeg))[::-1]


def windows(values: Floats, length: int, step: int) -> Floats:
    """A view of every `step`th run of a flat array. NumPy's own takes a tenth of an update."""
    shape = (len(values) - length) // step + 1, length
    return np.ndarray(shape, values.dtype, values, 0, (step * values.itemsize, values.itemsize))


def innovations(history: Floats, unmix: Floats) -> Floats:
    """A lag matrix times a prediction-error filter. BLAS needs the view copied."""
    return np.ascontiguousarray(history) @ unmix


def trust(whitened: Floats) -> Floats:
    """Student-t weights for a trial's residuals (samples, rows): low in a blink or a clench."""
    power = uniform_filter1d(np.einsum("tc,tc->t", whitened, whitened), _BURST_SAMPLES)
    weights: Floats = (_STUDENT_DOF + whitened.shape[1]) / (_STUDENT_DOF + np.maximum(power, 0))
    weights[:_SETTLING_SAMPLES] = 0
    return weights


def bridged(eeg: Floats, lost: Bools) -> Floats:
    """(channels, samples) with a straight line across each run of `lost` samples."""
    known, filled = np.flatnonzero(~lost), np.where(lost, 0.0, eeg)
    if len(known):
        filled[:, lost] = [np.interp(np.flatnonzero(lost), known, row[known]) for row in eeg]
    return filled


def moments(rows: Floats, weights: Floats) -> Floats:
    """Weighted sums of the products of the columns."""
    scaled = np.multiply(rows, np.sqrt(weights)[:, None], order="C")
    return np.asarray(scaled.T @ scaled, dtype=float)


def error_filter(sums: Floats, n_channels: int, ridge: Floats) -> Floats:
    """Regress the first `n_channels` variables on the rest, given the `moments` of them all.

    Returns the map from all the variables to the residuals.
    """
    gram = sums[n_channels:, n_channels:] + np.diag(ridge)
    return np.vstack([np.eye(n_channels), -np.linalg.solve(gram, sums[n_channels:, :n_channels])])


def regress(
    sums: Floats, n_channels: int, n_past: int, past_ridge: Floats | float = PAST_RIDGE
) -> tuple[Floats, Floats]:
    """The `error_filter` for EEG of roughness 1, and the moments of its residuals.

    The first `n_past` regressors are the EEG's past, and only they are shrunk.
    """
    ridge = np.full(len(sums) - n_channels, FLOOR)
    ridge[:n_past] = past_ridge
    unmix = error_filter(sums, n_channels, ridge)
    return unmix, ridged(sums[:n_channels] @ unmix)


def ridged(sums: Floats, share: float = 1e-4, floor: float = FLOOR) -> Floats:
    """A covariance that a duplicated channel, or an average reference, cannot leave singular."""
    loaded: Floats = sums + (share * np.trace(sums) / len(sums) + floor) * np.eye(len(sums))
    return loaded


def whitener(covariance: Floats) -> Floats:
    """W such that W C W' is the identity. Flat or repeated channels give rows of zeros."""
    scale = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    scale = np.where(scale > 1e-9 * scale.max(axis=-1, keepdims=True), scale, np.inf)
    values, vectors = np.linalg.eigh(covariance / scale[..., None] / scale[..., None, :])
    gains = np.where(values > 1e-9, values, np.inf) ** -0.5
    result: Floats = gains[..., None] * vectors.mT / scale[..., None, :]
    return result


def orthonormal(X: Floats) -> Floats:
    """Orthonormal rows that span the centred rows of `X`, and rows of zeros for the rest."""
    X = centred(X)
    return whitener(X @ X.mT) @ X


def fit_background(histories: Sequence[Floats], n_channels: int) -> tuple[Floats, list[Floats]]:
    """Fit trials from `with_past` by ridge regression, reweighted against bursts of noise.

    Returns the map from those to what the past leaves unexplained, and each trial's `trust`.
    """
    step = max(1, sum(map(len, histories)) // _ROUGH_FIT_SAMPLES)
    some = np.concatenate([history[_SETTLING_SAMPLES::step] for history in histories])
    # The first fit must already be safe from a huge artefact.
    power = np.einsum("tc,tc->t", some, some)
    chosen = np.minimum(1.0, 10 * np.median(power) / (power + FLOOR))
    for _ in range(2):
        unmix, left = regress(moments(some, chosen), n_channels, some.shape[1] - n_channels)
        white = (unmix @ whitener(left / (chosen.sum() + FLOOR)).T).astype(np.float32)
        weights = [trust(innovations(history, white)) for history in histories]
        chosen = np.concatenate([each[_SETTLING_SAMPLES::step] for each in weights])
    return unmix.astype(np.float32), [each / chosen.mean() for each in weights]


def without_common_spectrum(eeg: Floats, order: int) -> Floats:
    """(channels, samples) through the one filter that best whitens them all.

    It has so few coefficients that a single trial determines them, however many the channels.
    """
    apart = whitener(ridged(eeg @ eeg.T)) @ eeg
    history = sliding_window_view(apart, order + 1, axis=1)[..., ::-1].reshape(-1, order + 1)
    sums = history.T @ history
    taps = error_filter(sums, 1, np.full(order, 1e-3 * sums[0, 0] + FLOOR))[:, 0]
    filtered: Floats = lfilter(taps, 1, eeg - eeg[:, :1])
    filtered -= filtered[:, order:].mean(axis=1, keepdims=True)
    return filtered


def fit_whitening(X: Floats, order: int) -> Floats:
    """The map (rows, lag matrix's columns) to white noise, for trials of any scale.

    Each sample is reweighted on its own, and the first `order` of each trial are left out.
    """
    n = X.shape[1]
    histories = [with_past(trial, order)[order:] for trial in X]
    weights = np.ones((len(X), X.shape[2] - order))
    for _ in range(2):
        gram = sum(map(moments, histories, weights)) / weights.sum()
        powers = np.diag(gram)[n:]
        unmix = error_filter(gram, n, _RELATIVE_RIDGE * powers + 1e-14 * powers.sum())
        # A channel that repeats others leaves only the ridge's error, which must not be magnified.
        unmix = unmix @ whitener(gram[:n, :n]).T
        whitening = whitener(unmix.T @ gram @ unmix) @ unmix.T
        sizes = [(innovations(history, whitening.T) ** 2).sum(axis=1) for history in histories]
        weights = 1 / (_SAMPLE_DOF + np.array(sizes))
    live: Floats = whitening[whitening.any(axis=1)]
    return live
