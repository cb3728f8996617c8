"""Each trial's decision after each length of time, from a decoder that never trained on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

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
from photic.stimuli.stimulus import Cvep, Hfcc

_TEMPLATE_DECODERS = {"stb": Beamformer, "template-cca": TemplateCca}
OFFLINE_FOLDS = 10
LEFT_OUT = -2
POSTERIOR = ("Oz", "O1", "O2", "Pz", "POz", "PO7", "PO8", "PO3", "PO4", "P3", "P4", "P7", "P8")
"""The chaotic-code study's four electrodes, and then their neighbours."""
MOST_OFFLINE_CHANNELS = 8
_FEWEST_POSTERIOR = 4
_MOST_AVERAGED = 10
_PARTS: dict[str, Literal["equal", "true"]] = {"hht-equal": "equal", "hht": "true"}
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
        return self.accuracies_of(None)

    def accuracies_of(self, targets: Sequence[int] | None) -> Floats:
        """For each window, over the trials of some targets. NaN where there is none."""
        own = slice(None) if targets is None else np.isin(self.targets, targets)
        counts = (self.decisions[:, own] != LEFT_OUT).sum(axis=1)
        right = (self.decisions == self.targets)[:, own].sum(axis=1)
        return np.asarray(right / np.where(counts, counts, np.nan))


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


def score_offline(trials: ConditionTrials) -> dict[str, Scored]:
    """The published offline decoders of the stimulus's paradigm, after each number of cycles."""
    stimulus = trials.condition.stimulus
    if isinstance(stimulus, Hfcc):
        return _score_averages(trials, stimulus)
    if isinstance(stimulus, Cvep) and stimulus.n_targets > 1:
        return {name: _score_templates(trials, name) for name in _TEMPLATE_DECODERS}
    return {}


def _offline_rows(channels: Sequence[str]) -> list[int]:
    """Of a large cap, those at the back. They are chosen by name, so that no trial is peeked at."""
    rows = {name.casefold(): row for row, name in enumerate(channels)}
    back = [rows[name.casefold()] for name in POSTERIOR if name.casefold() in rows]
    if len(channels) <= MOST_OFFLINE_CHANNELS or len(back) < _FEWEST_POSTERIOR:
        return list(range(len(channels)))
    return back[:MOST_OFFLINE_CHANNELS]


def _score_templates(trials: ConditionTrials, decoder: str) -> Scored:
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
    estimator = _TEMPLATE_DECODERS[decoder](stimulus, trials.sfreq, "per-target", band_pass=False)
    windows_s = tuple(s for s in (cycles * cycle_s).tolist() if s >= estimator.min_window_s)
    if not windows_s:
        raise InputError(f"the trials are shorter than {estimator.min_window_s:g} s.")
    decisions = np.empty((len(windows_s), len(targets)), dtype=int)
    n_samples = min(trial.passed.shape[1] for trial in trials.offline)
    rows = _offline_rows(trials.channels)

    def first(indices: Ints, length: int) -> tuple[Floats, Showings]:
        own = [trials.offline[k] for k in indices]
        X = np.array([one.passed[rows, :length] for one in own], float)
        return X, [one.shown for one in own]

    def fitted_on(train: Ints) -> Decoder:
        X, shown = first(train, n_samples)
        fitted: Decoder = clone(estimator).fit(X, targets[train], shown)
        return fitted

    def score(train: Ints, test: Ints) -> None:
        fitted = fitted_on(train)
        for row, window_s in enumerate(windows_s):
            length = min(n_samples, samples_for(window_s, trials.sfreq))
            decisions[row, test] = fitted.predict(*first(test, length))

    n_values = len(targets) * len(rows) * n_samples
    Folds.of(targets, OFFLINE_FOLDS, by_target=True).map(score, n_values=n_values)
    return Scored(targets, windows_s, decisions, labels=tuple(t.label for t in trials.offline))


def _score_averages(trials: ConditionTrials, stimulus: Hfcc) -> dict[str, Scored]:
    """The HFCC study's analysis: average n repeats of a word on one channel, and read it off.

    A word's repeats are taken in time order, across its trials, in groups that share none. Each
    group is a trial of the result. As in the study the repeats are cut at the word's own length,
    and any other reading counts as wrong.
    """
    if not stimulus.phase_locked:
        raise InputError("its trials start at any phase, so their average would cancel.")
    targets: list[int] = []
    read: dict[str, list[Ints]] = {name: [] for name in _PARTS}
    most = 0
    for word in np.unique(trials.targets).tolist():
        repeats = trials.cycles(word, trials.channel, RESPONSE_DELAY_S)
        repeats = np.nan_to_num(repeats[np.isfinite(repeats).mean(axis=1) > 0.9])
        rate_hz, most = repeats.shape[1] / stimulus.cycle_s(word), max(most, len(repeats))
        targets += [word] * len(repeats)
        for name, parts in _PARTS.items():
            reader = Hht(stimulus.only(word), rate_hz, repeats=1, parts=parts, delay_s=0.0)
            read[name].append(own := np.full((_MOST_AVERAGED, len(repeats)), LEFT_OUT))
            for n in range(1, min(_MOST_AVERAGED, len(repeats)) + 1):
                n_groups = len(repeats) // n
                averages = repeats[: n * n_groups].reshape(n_groups, n, 1, -1).mean(axis=1)
                is_read = reader.predict(averages) != NO_DECISION
                own[n - 1, :n_groups] = np.where(is_read, word, NO_DECISION)
    if not most:
        raise InputError("the trials are shorter than one word.")
    word_s = max(map(stimulus.cycle_s, range(stimulus.n_targets)))
    windows_s = tuple(word_s * (n + 1) for n in range(min(most, _MOST_AVERAGED)))
    labels = (trials.label,) * len(targets)
    return {
        name: Scored(np.array(targets), windows_s, np.hstack(own)[:most], False, (), labels)
        for name, own in read.items()
    }
