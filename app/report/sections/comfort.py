"""The stimuli ranked for each person and for the group, wherever comfort was rated."""

import math
from collections.abc import Mapping

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.observations import Observation, Scale
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.ranking import USABLE_ACCURACY, Merit, mean_merit, ranks, selections
from photic.app.report.document import Document, Section
from photic.app.report.wording import counted, joined_by, listed, shown
from photic.core.parallel import OnProgress

Merits = Mapping[Condition, Merit]
_SCALE = "comfort"
_HEADER = ("Stimulus", "Comfort", "Accuracy", "Time (s)", "ITR (bit/min)", "Trials")
_MOST_NAMED = 3


class Comfort(Section):
    title = "Comfort"
    needs_epochs = True

    def begin(self) -> None:
        self._decoded: dict[tuple[str, Condition], Merit] = {}

    @property
    def _scale(self) -> str:
        return next((name for name in self.observations.rated if name.lower() == _SCALE), _SCALE)

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        who, condition, options = trials.participant, trials.condition, self.options
        if (
            who in self.observations.means(self._scale, condition)
            and len(set(trials.live.targets)) > 1
        ):
            merit = selections(trials.live, options.folds, options.gaze_shift_s)
            self._decoded[who, condition], about = merit, (who, trials.label.visit, condition)
            self.observations.add(Observation(*about, "time to select", merit.time_s), Scale("s"))

    def write(self, document: Document) -> None:
        conditions = self.observations.conditions(self._scale)
        if len(conditions) < 2:
            return
        if not self._decoded:
            document.missing("No rated stimulus could be decoded, so none is ranked.")
            return
        rated = {one: self.observations.means(self._scale, one) for one in conditions}
        people = {
            who: {
                one: self._decoded.get((who, one), Merit())._replace(
                    comfort=rated[one].get(who, math.nan)
                )
                for one in conditions
            }
            for who in sorted({who for own in rated.values() for who in own})
        }
        self._explain(document, conditions)
        whole = {who: own for who, own in people.items() if len(ranks(own)) == len(conditions)}
        if len(whole) > 1:
            _write_group(document, whole)
        if len(people) > 1 and (partial := [who for who in people if who not in whole]):
            document.missing(
                f"Left out of the group's ranking, since not every stimulus was both rated and "
                f"decoded for them: {listed(partial)}."
            )
        _write_people(document, people)

    def _explain(self, document: Document, conditions: list[Condition]) -> None:
        method = (
            "Each trial was decoded by the stimulus's default decoder, which stopped once it was "
            f"95% sure, cross-validated in {self.options.folds} blocks. A trial with no selection "
            "counted as wrong, and took its whole length. Stimuli with at least "
            f"{USABLE_ACCURACY:.0%} right were ranked by their mean rating of comfort, and then by "
            "ITR. The others followed by accuracy."
        )
        document.describe(method)
        document.page.paragraph(
            f"{method} A person gives few ratings, so take a small difference as a tie."
        )
        if document.simulated:
            document.page.note("Simulated ratings say nothing of how a stimulus feels.", True)
        if len({one.stimulus.n_targets for one in conditions}) > 1:
            document.page.note(
                "The stimuli differ in their numbers of targets, so compare their ITR and not "
                "their accuracy or time.",
                True,
            )


def _cells(condition: Condition, merit: Merit) -> tuple[object, ...]:
    accuracy = shown(merit.accuracy, ".0%")
    return (
        condition.name,
        shown(merit.comfort, ".1f"),
        accuracy and accuracy + " (too low)" * (not merit.is_usable),
        shown(merit.time_s, ".2f"),
        shown(merit.itr_bits_per_min, ".1f"),
        merit.n_trials,
    )


def _best(merits: Merits) -> list[Condition]:
    return [one for one, place in ranks(merits).items() if place == 1 and merits[one].is_usable]


def _verdict(whom: str, merits: Merits) -> str:
    if not (best := _best(merits)):
        return f"For {whom}, no stimulus reached {USABLE_ACCURACY:.0%} accuracy."
    merit = merits[best[0]]
    return (
        f"Ranked first for {whom}: {joined_by('and', (one.name for one in best))}, with comfort "
        f"{merit.comfort:.1f} and {merit.accuracy:.0%} right in {merit.time_s:.2f} s."
    )


def _write_group(document: Document, people: Mapping[str, Merits]) -> None:
    each, whom = list(people.values()), counted(len(people), "participant")
    means = {one: mean_merit([own[one] for own in each]) for one in each[0]}
    rows, numbers = [], []
    for one, place in ranks(means).items():
        first = sum(one in _best(own) for own in each)
        usable = sum(own[one].is_usable for own in each)
        mean_place = float(np.mean([ranks(own)[one] for own in each]))
        rows.append((place, *_cells(one, means[one])[:-1], f"{mean_place:.1f}", first, usable))
        numbers.append((place, one.name, *means[one], len(each), mean_place, first, usable))
    header = ("Rank", *_HEADER[:-1], "Mean rank", "First for", "Usable for")
    document.table(header, rows, f"The group's ranking, from the means of {whom}")
    columns = f"rank stimulus {' '.join(Merit._fields)} n_participants mean_rank n_first n_usable"
    document.numbers("comfort_of_group", columns, numbers)
    document.findings.append(_verdict(f"the group of {whom}", means))


def _write_people(document: Document, people: Mapping[str, Merits]) -> None:
    rows, numbers = [], []
    for who, merits in people.items():
        places = ranks(merits)
        for one in dict.fromkeys([*places, *merits]):
            rows.append((who, places.get(one), *_cells(one, merits[one])))
            numbers.append((who, places.get(one), one.name, *merits[one]))
        if places and len(people) <= _MOST_NAMED:
            document.findings.append(_verdict(who, merits))
    document.table(("Participant", "Rank", *_HEADER), rows, "Each participant's ranking")
    document.numbers("comfort", f"participant rank stimulus {' '.join(Merit._fields)}", numbers)
