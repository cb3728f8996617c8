"""Accuracy and ITR against time for each decoder, and the confusion matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import confusion_matrix

from photic.app.analysis.conditions import Condition
from photic.app.analysis.evaluation import BY_TARGET
from photic.app.analysis.observations import Observation, Scale
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.scoring import LEFT_OUT, Scored, score_causal
from photic.app.report.accuracy import (
    ByDecoder,
    accuracy_panel,
    curve_of,
    show_differences,
    write_scores,
)
from photic.app.report.curves import Line, Panel, draw_curves, style_of
from photic.app.report.document import Document, Section
from photic.app.report.wording import joined_by, listed, short
from photic.core.errors import InputError
from photic.core.parallel import OnProgress, part_of
from photic.decoders.evidence.base import NO_DECISION
from photic.decoders.registry import decoder_class, default_decoder

_MOST_LABELLED = 8


class Decoding(Section):
    title = "Decoding"
    needs_epochs = True

    def begin(self) -> None:
        self.scores: dict[Condition, ByDecoder] = {}
        self._has_trials = False

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        condition, stimulus = trials.condition, trials.condition.stimulus
        self._has_trials = True
        if stimulus.n_targets == 1 or (trials.is_sweep and not self.options.decoders):
            return
        if len(np.unique(trials.live.targets)) < 2:
            raise InputError("only one target was looked at, so there is nothing to tell apart.")
        names = [
            name
            for name in self.options.decoders or [default_decoder(stimulus)]
            if stimulus.paradigm in decoder_class(name).paradigms
        ]
        if not names:
            raise InputError(f"none of --decoders decodes {stimulus.paradigm}.")
        for k, name in enumerate(names):
            with self.attempt(f"{name} is left out for {condition.name}", trials.whose):
                part = part_of(on_progress, k / len(names), (k + 1) / len(names))
                scored = score_causal(trials.live, name, self.options.folds, part)
                by_decoder = self.scores.setdefault(condition, {})
                by_decoder.setdefault(name, {})[trials.participant] = replace(
                    scored, labels=trials.labels
                )
        if condition in self.scores:
            main = self.scores[condition][self.main_decoder(condition)]
            self._observe(trials, main.get(trials.participant))

    def _observe(self, trials: ConditionTrials, scored: Scored | None) -> None:
        each = (
            zip(scored.labels, scored.targets, scored.decisions[-1], strict=True) if scored else ()
        )
        for label, target, decision in each:
            if decision != LEFT_OUT:
                about = *label[:2], trials.condition, "accuracy"
                self.observations.add(Observation(*about, 100.0 * (decision == target)), Scale("%"))

    def main_decoder(self, condition: Condition) -> str:
        """Photic's default, or else the first that ran. Never the one that happened to win."""
        default, ran = default_decoder(condition.stimulus), self.scores[condition]
        return default if default in ran else next(iter(ran))

    def headline(self, condition: Condition) -> dict[str, Any] | None:
        """The main decoder's result over whole trials, if there is one."""
        if condition not in self.scores:
            return None
        name = self.main_decoder(condition)
        accuracy = np.mean([one.accuracies[-1] for one in self.scores[condition][name].values()])
        return {"stimulus": condition.name, "decoder": name, "accuracy": float(accuracy)}

    def write(self, document: Document) -> None:
        if not self._has_trials:
            document.missing("There are no trials of a known stimulus. The summary says why.")
        if not self.scores:
            return
        decoders = joined_by("and", (name for own in self.scores.values() for name in own))
        document.describe(
            f"Trials were decoded through causal filters, as in live use, by {decoders}. Decoders "
            f"that learn were cross-validated in {self.options.folds} blocks of trials, and no "
            "decision counted as wrong. The information transfer rate is Wolpaw's, with a gaze "
            f"shift of {self.options.gaze_shift_s:g} s."
        )
        document.page.paragraph(
            "Trials are decoded as in live use: filters are causal, and time counts from the "
            f"flicker's onset. A trained decoder is tested on {self.options.folds} blocks of "
            "consecutive trials in turn, and trained on the rest. No decision counts as wrong. "
            f"The ITR is Wolpaw's, with a gaze shift of {self.options.gaze_shift_s:g} s."
        )
        mains = {one: self.main_decoder(one) for one in self.scores}
        shift_s = self.options.gaze_shift_s
        if is_overlaid := len(mains) > 1 and all(len(own) == 1 for own in self.scores.values()):
            lines = {(one, name): self.scores[one][name] for one, name in mains.items()}
            _write_curves(document, "conditions", lines, shift_s)
        for condition, by_decoder in self.scores.items():
            if not is_overlaid:
                lines = {(condition, name): own for name, own in by_decoder.items()}
                _write_curves(document, condition.name, lines, shift_s)
            main = by_decoder[self.main_decoder(condition)]
            if people := [who for who, one in main.items() if BY_TARGET in one.remarks]:
                document.missing(f"{condition.name}, for {listed(people)}: {BY_TARGET}")
            if any(name.startswith("hht") for name in by_decoder):
                document.page.paragraph(
                    "The hht decoders need several repeats. Until then they often decide nothing, "
                    "which can put them below chance."
                )
            self._write_confusion(document, condition)
            write_scores(document, "", condition, by_decoder, shift_s)
        show_differences(document, "", self.scores, mains)

    def _write_confusion(self, document: Document, condition: Condition) -> None:
        n, main = condition.stimulus.n_targets, self.main_decoder(condition)
        for name, scores in self.scores[condition].items():
            counts = np.zeros((n, n + 1), dtype=int)
            for one in scores.values():
                # Its last row and column stand for no decision, and it skips what was left out.
                labels = [*range(n), NO_DECISION]
                counts += confusion_matrix(one.targets, one.decisions[-1], labels=labels)[:n]
            document.numbers(
                "confusion",
                "stimulus decoder target label decision n_trials",
                (
                    (condition.name, name, i, _label(condition, i), j if j < n else None, count)
                    for (i, j), count in np.ndenumerate(counts)
                    if count
                ),
            )
            if name == main:
                _draw_confusion(document, condition, name, counts[:, : n + counts[:, n].any()])


def _label(condition: Condition, target: int) -> str:
    return condition.stimulus.labels[target] if condition.stimulus.labels else ""


def _write_curves(
    document: Document,
    title: str,
    lines: dict[tuple[Condition, str], dict[str, Scored]],
    gaze_shift_s: float,
) -> None:
    """A line for each decoder of a condition, or for each condition."""
    curves = {key: curve for key, own in lines.items() if len((curve := curve_of(own)).windows_s)}
    if not curves:
        document.missing(f"No curve for {title}: the participants share no window.")
        return
    conditions, accuracies, rates, rows = list(dict.fromkeys(c for c, _ in curves)), [], [], []
    for (condition, name), curve in curves.items():
        style = {**document.style_of(name), **(style_of(condition) if conditions[1:] else {})}
        windows_s, itr = curve.windows_s, curve.itr(condition.stimulus.n_targets, gaze_shift_s)
        accuracies.append(Line(windows_s, 100 * curve.table, style))
        rates.append(Line(windows_s, itr, style))
        best, people = int(itr.mean(axis=0).argmax()), lines[condition, name].values()
        last = f"{curve.table[:, -1].mean():.1%} at {windows_s[-1]:.3g} s"
        peak = f"{itr[:, best].mean():.1f} at {windows_s[best]:.3g} s" if itr.any() else None
        none = np.mean([np.mean(one.decisions[-1] == NO_DECISION) for one in people])
        trained = "yes" if any(one.trained for one in people) else "no"
        rows.append((condition.name, name, trained, len(people), last, f"{none:.0%}", peak))
    n_choices = (condition.stimulus.n_targets for condition in conditions)
    each = [
        accuracy_panel(short(title) * (len(conditions) == 1), accuracies, n_choices),
        Panel("", rates, "ITR (bit/min)", axes={"xlim": (0, None), "ylim": (0, None)}),
    ]
    caption = f"Accuracy and ITR against time: {joined_by('and', (c.name for c in conditions))}"
    draw_curves(document, f"accuracy {title}", caption, each, "Window (s)")
    header = "Stimulus", "Decoder", "Trained", "n", "Accuracy", "No decision", "Top ITR (bit/min)"
    document.table(header, rows, "The highest ITR picks its window afterwards, so it flatters")


def _draw_confusion(document: Document, condition: Condition, decoder: str, counts: Any) -> None:
    n = len(counts)
    caption = f"{condition.name}: the confusion matrix of {decoder} over whole trials"
    caption += ". The last column is no decision" * (counts.shape[1] > n)
    name, few = f"confusion {condition.name}", n <= _MOST_LABELLED
    with document.figure(name, caption, height_in=2.4 if few else 4.8, narrow=few) as (fig, axes):
        image = axes.imshow(counts, cmap="Greys", vmin=0)
        step = -(-n // 28)
        ticks = list(range(0, n, step))
        axes.set_yticks(ticks, [short(condition.target_name(k)) for k in ticks])
        columns = {k: str(k) for k in ticks} | (
            {n: "\N{EN DASH}" if few else "none"} if counts.shape[1] > n else {}
        )
        axes.set_xticks(list(columns), list(columns.values()), rotation=90 * (n > _MOST_LABELLED))
        axes.set(xlabel="Selected", ylabel="Looked at")
        axes.grid(False)
        if n > _MOST_LABELLED:
            beside = axes.inset_axes((1.03, 0, 0.04, 1))
            fig.colorbar(image, cax=beside, label="Trials", ticks=MaxNLocator(integer=True))
            return
        for (i, j), count in np.ndenumerate(counts):
            ink = "white" if count > counts.max() / 2 else "black"
            axes.text(j, i, str(count), ha="center", va="center", color=ink)
