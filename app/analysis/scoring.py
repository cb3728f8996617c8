"""Each trial's decision after each length of time, from a decoder that never trained on it."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from sklearn.base import clone

from photic.app.analysis.evaluation import HeldOut, Method
from photic.app.analysis.labels import RunLabel
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.trials import Trials
from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.core.parallel import OnProgress, part_of
from photic.decoders.cvep.templates import Beamformer, TemplateCca
from photic.decoders.evidence.base import NO_DECISION, Decoder, Showings
from photic.decoders.evidence.folds import Folds
from photic.decoders.frontend.signal import samples_for
from photic.decoders.hfcc.hht import Hht
from photic.stimuli.stimulus import Hfcc

OFFLINE_DECODERS = {"stb": Beamformer, "template-cca": TemplateCca}
OFFLINE_FOLDS = 10
LEFT_OUT = -2
MOST_AVERAGES = 10
PARTS: tuple[Literal["equal", "true"], ...] = ("equal", "true")
RESPONSE_DELAY_S = 0.1
_WINDOWS_S = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 20.0, 30.0)
_REPEATS = (1, 2, 3, 5, 7, 10)
_MOST_WINDOWS = 7
_MOST_CYCLE_COUNTS = 18


@dataclass(frozen=True)
class Scored:
    """One participant's trials under one decoder."""

    targets: Ints
    windows_s: tuple[float, ...]
    decisions: Ints
    """Shape (windows, trials). NO_DECISION counts as wrong, and LEFT_OUT not at all."""
    trained: bool = True
    remarks: tuple[str, ...] = ()
    labels: tuple[RunLabel, ...] = ()
    """The run of each trial."""

    @property
    def counts(self) -> Ints:
        """How many trials last for each window."""
        return np.asarray((self.decisions != LEFT_OUT).sum(axis=1))

    @property
    def accuracies(self) -> Floats:
        """For each window."""
        return np.asarray((self.decisions == self.targets).sum(axis=1) / self.counts)


def score_causal(trials: Trials, decoder: str, folds: int, on_progress: OnProgress) -> Scored:
    """What `photic evaluate --window` gives, at several windows."""
    method = Method(trials.duration_s, decoder, folds)
    held_out = HeldOut.of(trials, method, part_of(on_progress, 0.0, 0.5))
    windows_s = _windows_s(trials, held_out.models[0].min_window_s)
    decisions = np.full((len(windows_s), len(trials)), LEFT_OUT)
    for row, window_s in enumerate(windows_s):
        found = held_out.evaluate(replace(method, window_s=window_s)).decisions
        lasting = [trial.holds(window_s) for trial in trials]
        decisions[row, lasting] = [NO_DECISION if target is None else target for target in found]
        on_progress(len(windows_s) + row + 1, 2 * len(windows_s))
    return Scored(trials.targets, windows_s, decisions, held_out.trained, held_out.remarks)


def _windows_s(trials: Trials, shortest_s: float) -> tuple[float, ...]:
    stimulus, longest_s = trials.stimulus, trials.duration_s
    steps_s: tuple[float, ...] = _WINDOWS_S
    if isinstance(stimulus, Hfcc):
        word_s = max(map(stimulus.cycle_s, range(stimulus.n_targets)))
        steps_s = tuple(round(word_s * repeats, 6) for repeats in (0.25, 0.5, *_REPEATS))
    if longest_s < shortest_s:
        raise InputError(f"it needs {shortest_s:g} s, and the trials last {longest_s:g} s.")
    shorter_s = [s for s in steps_s if s < 0.9 * longest_s]
    if len(shorter_s) >= _MOST_WINDOWS and not isinstance(stimulus, Hfcc):
        shorter_s = [s for s in shorter_s if s not in (0.25, 0.75)]
    return (*(s for s in shorter_s if s >= shortest_s), longest_s)


def score_offline(trials: ConditionTrials, decoder: str) -> Scored:
    """The chaotic-code study's analysis, after each number of cycles.

    Templates come per target. With the study's ten trials of each, a fold tests one of each.
    """
    stimulus, targets = trials.condition.stimulus, trials.targets
    cycle_s, counts = stimulus.cycle_s(0), np.bincount(targets, minlength=stimulus.n_targets)
    if counts.min() < 2:
        raise InputError(
            f"it needs 2 trials of each target, and target {counts.argmin()} has {counts.min()}."
        )
    if (n_cycles := math.floor(trials.duration_s / cycle_s + 0.02)) < 1:
        raise InputError(f"the trials are shorter than one cycle of the code ({cycle_s:.2f} s).")
    cycles = np.unique(np.linspace(1, n_cycles, min(n_cycles, _MOST_CYCLE_COUNTS)).round())
    estimator = OFFLINE_DECODERS[decoder](stimulus, trials.sfreq, "per-target", band_pass=False)
    windows_s = tuple(s for s in (cycles * cycle_s).tolist() if s >= estimator.min_window_s)
    if not windows_s:
        raise InputError(f"the trials are shorter than {estimator.min_window_s:g} s.")
    decisions = np.empty((len(windows_s), len(targets)), dtype=int)
    n_samples = min(trial.passed.shape[1] for trial in trials.offline)

    def first(indices: Ints, length: int) -> tuple[Floats, Showings]:
        own = [trials.offline[k] for k in indices]
        return np.array([one.passed[:, :length] for one in own], float), [one.shown for one in own]

    def fitted_on(train: Ints) -> Decoder:
        X, shown = first(train, n_samples)
        fitted: Decoder = clone(estimator).fit(X, targets[train], shown)
        return fitted

    def score(train: Ints, test: Ints) -> None:
        fitted = fitted_on(train)
        for row, window_s in enumerate(windows_s):
            length = min(n_samples, samples_for(window_s, trials.sfreq))
            decisions[row, test] = fitted.predict(*first(test, length))

    n_values = len(targets) * len(trials.channels) * n_samples
    Folds.of(targets, OFFLINE_FOLDS, by_target=True).map(score, n_values=n_values)
    return Scored(targets, windows_s, decisions, labels=tuple(t.label for t in trials.offline))


class Recognised(NamedTuple):
    """How often one participant's HFCC words were read right, after averaging 1 to 10 repeats."""

    label: RunLabel
    n_tried: Ints
    """Shape (numbers of repeats, words): how many averages were made."""
    n_right: dict[str, Ints]
    """The same shape, for each of `PARTS`."""

    def rates(self, parts: str) -> Floats:
        """Shape (numbers of repeats, words), and NaN where a word has too few repeats."""
        return np.asarray(self.n_right[parts] / np.where(self.n_tried, self.n_tried, np.nan))


def score_averages(trials: ConditionTrials) -> Recognised:
    """The HFCC study's analysis: average n repeats of a word on one channel, and read it off.

    A word's repeats are taken in time order, across its trials, in groups that share none. As in
    the study they are cut at the word's own length, and any other reading counts as wrong.
    """
    stimulus = trials.condition.stimulus
    assert isinstance(stimulus, Hfcc)
    if not stimulus.phase_locked:
        raise InputError("its trials start at any phase, so their average would cancel.")
    n_tried = np.zeros((MOST_AVERAGES, stimulus.n_targets), int)
    n_right: dict[str, Ints] = {parts: np.zeros_like(n_tried) for parts in PARTS}
    for word in np.unique(trials.targets).tolist():
        repeats = trials.cycles(word, trials.channel, RESPONSE_DELAY_S)
        repeats = np.nan_to_num(repeats[np.isfinite(repeats).mean(axis=1) > 0.9])
        rate_hz = repeats.shape[1] / stimulus.cycle_s(word)
        for n in range(1, min(MOST_AVERAGES, len(repeats)) + 1):
            n_tried[n - 1, word] = n_groups = len(repeats) // n
            averages = repeats[: n * n_groups].reshape(n_groups, n, 1, -1).mean(axis=1)
            for parts in PARTS:
                reader = Hht(stimulus.only(word), rate_hz, repeats=1, parts=parts, delay_s=0.0)
                n_right[parts][n - 1, word] = np.sum(reader.predict(averages) != NO_DECISION)
    if not n_tried.any():
        raise InputError("the trials are shorter than one word.")
    return Recognised(trials.label, n_tried, n_right)
