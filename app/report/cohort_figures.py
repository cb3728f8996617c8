"""The figures of a cohort's report, after those of the migraine study."""

from collections.abc import Sequence

import numpy as np

from photic.app.analysis.cohort.analysis import (
    COMPARED,
    Analysis,
    comparisons,
    name_of,
    over_trials,
)
from photic.app.analysis.cohort.classifiers import ADABOOST
from photic.app.analysis.cohort.diary import CONTROL, INTER, PHASES, PRE
from photic.app.analysis.cohort.features import Measured, person_means
from photic.app.analysis.cohort.validation import FALSE_RATES, Validation
from photic.app.analysis.entropy import N_TRIALS, TITLES
from photic.app.analysis.statistics import Comparison
from photic.app.report.curves import Line, Panel, Style, draw_curves
from photic.app.report.document import Document
from photic.app.report.drawing import ASTERISK, INK, legend_below
from photic.app.report.papers import MIGRAINE
from photic.app.report.plotting import COLOURS, GREY
from photic.app.report.scales import TRIALS_DIFFER, by_scale, of_trials
from photic.core.arrays import Floats

_COLOUR = dict(zip(PHASES, (INK, *COLOURS), strict=False))
_MARKS = {
    (PRE, CONTROL): ASTERISK,
    (INTER, PRE): {"marker": "+", "markersize": 4, "markeredgewidth": 0.7},
    (INTER, CONTROL): {"marker": "^", "markersize": 2.2},
}
_CORRECTED = "q is p corrected over the scales"


def draw_region(document: Document, analysis: Analysis, region: str) -> None:
    """Each phase's five trials, its first and last, and then the phases side by side."""
    phases, about = _phases(analysis.measured, region), f"{region.capitalize()} relative entropy"

    def draw(name: str, caption: str, each: Sequence[Panel], figure: str) -> None:
        name, paper = f"curves {region} {name}", MIGRAINE.part(figure)
        draw_curves(document, name, f"{about} {caption}", each, "Scale", paper, columns=3)

    each = [by_scale(_titled(*pair), of_trials(pair[1])) for pair in phases.items()]
    draw("trials", "of each trial", each, "Fig. 4A")
    each = [_ends(*pair, analysis.test(region, over_trials(pair[0]))) for pair in phases.items()]
    caption = f"of the first and last trials. Marks are of paired t-tests, and {_CORRECTED}"
    draw("1 and 5", caption, each, "Fig. 4B to D")
    if len(analysis.people) > 1:
        each = [
            by_scale(
                (what or "trial 5 minus trial 1").capitalize(),
                ((pick(people), _style(phase, people)) for phase, people in phases.items()),
                [
                    (test.significant, {"label": " against ".join(pair).capitalize(), **style})
                    for pair, style in _MARKS.items()
                    if (test := analysis.test(region, name_of(what, *pair)))
                ],
            )
            for what, pick in COMPARED.items()
        ]
        caption = (
            "of each group. Marks are of t-tests at q < 0.05, paired between phases and "
            f"independent against controls, and {_CORRECTED}"
        )
        draw("groups", caption, each, "Fig. 4E to G")
    if region == analysis.recipe.region:
        trials = np.arange(1, N_TRIALS + 1)
        lines = [
            Line(trials, people[:, :, -1], {"marker": "o", **_style(phase, people)})
            for phase, people in phases.items()
        ]
        panel = Panel("", lines, "Relative entropy")
        caption = f"{about} at scale {analysis.recipe.scales}"
        draw_curves(document, f"curves {region} by trial", caption, [panel], "Trial")


def other_measures(document: Document, analysis: Analysis, phase: str) -> None:
    """Trial 1 against trial 5 in one phase, in a panel for each other entropy."""
    region, each = analysis.recipe.region, []
    for name, measured in analysis.other_measures.items():
        if phase in (phases := _phases(measured, region)):
            made = (t for t in comparisons(measured, region) if t.name == over_trials(phase))
            title = TITLES[name].removesuffix(" entropy")
            each.append(_ends(title, phases[phase], next(made, None)))
    if each:
        caption = f"{phase.capitalize()}, {region}: the other entropies. {_CORRECTED}"
        paper = MIGRAINE.part("Fig. 6")
        draw_curves(document, "other_entropies", caption, each, "Scale", paper, 3, same_scale=False)


def _ends(name: str, people: Floats, test: Comparison | None) -> Panel:
    marks = [(test.significant, TRIALS_DIFFER)] if test else []
    return by_scale(_titled(name, people), of_trials(people, (0, N_TRIALS - 1)), marks)


def roc_curves(document: Document, analysis: Analysis, validation: Validation) -> None:
    """Each classifier's mean ROC curve."""
    caption, paper = "ROC curves, averaged over the repeats, and AUCs", MIGRAINE.part("Fig. 5")
    with document.figure("roc", caption, (1, 1), 4.2, paper, True) as (fig, axes):
        axes.plot([0, 1], [0, 1], ":", color=GREY, label="Chance")
        for name, found in analysis.metrics.items():
            style = document.style_of(name) | {"label": f"{name} ({found['auc'].mean():.2f})"}
            style |= {"linewidth": 2 if name == ADABOOST else 0.8, "markevery": (5, 20)}
            curve = validation.roc(name)
            axes.plot([0, *FALSE_RATES], [0, *curve], **style)
            rows = ((name, *point) for point in zip(FALSE_RATES, curve, strict=True))
            document.numbers("roc", "classifier false_positive_rate true_positive_rate", rows)
        axes.set(xlabel="False positive rate", ylabel="True positive rate")
        legend_below(fig, 2)


def _phases(measured: Sequence[Measured], region: str) -> dict[str, Floats]:
    means = {phase: list(person_means(measured, phase, region).values()) for phase in PHASES}
    return {phase: np.array(people) for phase, people in means.items() if people}


def _titled(name: str, people: Floats) -> str:
    return f"{name.capitalize()} (n = {len(people)})"


def _style(phase: str, people: Floats) -> Style:
    return {"color": _COLOUR[phase], "label": _titled(phase, people)}
