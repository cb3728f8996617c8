"""A cohort's report, which follows the migraine study."""

from pathlib import Path

import numpy as np

from photic.app.analysis.cohort.analysis import (
    INTER_AGAINST_PRE,
    Analysis,
    changes,
    comparisons,
    name_of,
    over_trials,
    retest,
)
from photic.app.analysis.cohort.classifiers import ADABOOST, FOLDS
from photic.app.analysis.cohort.diary import CONTROL, INTER, PRE
from photic.app.analysis.cohort.features import person_means, transition
from photic.app.analysis.cohort.validation import METRICS, Validation
from photic.app.analysis.entropy import TITLES, EntropySettings
from photic.app.analysis.statistics import ALPHA, Comparison, between_classifiers
from photic.app.report import cohort_figures as figures
from photic.app.report.cohort_tables import TABLES, record
from photic.app.report.curves import show_steps
from photic.app.report.document import Document, earlier_files
from photic.app.report.methods import Setup
from photic.app.report.papers import MIGRAINE
from photic.app.report.scales import DEFINITIONS, entropy_method
from photic.app.report.wording import counted, joined_by, mean_and_sd, p_value, shown, spans
from photic.core.arrays import Floats
from photic.hardware.files.bids.runs import is_run, read_run

PAGE, FIGURES = "report.html", "figures"


def report_files(folder: Path) -> list[Path]:
    """What `write_report` might replace."""
    return earlier_files(folder / PAGE, folder, folder / FIGURES, TABLES)


def write_report(analysis: Analysis, study: str, folder: Path) -> Document:
    """Write the page, its CSV tables and its methods into a folder, and its figures under it."""
    recipe, has_phases = analysis.recipe, set(analysis.people) != {CONTROL}
    title = "Entropy and migraine phase" if has_phases else "Entropy and habituation"
    document = Document(
        title + " (simulated cohort)" * analysis.simulated,
        f"{study}: {TITLES[recipe.measure].lower()} over five trials of flicker",
        analysis.simulated,
        TABLES,
    )
    setup = _setup(analysis)
    record(document, analysis)
    _summary(document, analysis, setup)
    _entropy(document, analysis)
    _statistics(document, analysis)
    _individuals(document, analysis)
    if analysis.validation:
        _classifiers(document, analysis, analysis.validation)
    if analysis.other_measures:
        _other_measures(document, analysis)
    _visits(document, analysis)
    people = joined_by("and", (f"{n} {phase}" for phase, n in analysis.people.items()))
    n_people = len({one.visit.person for one in analysis.measured})
    extent = counted(n_people, "participant"), counted(len(analysis.measured), "recording")
    setup.write(document, f"{extent[1]} of {extent[0]} ({people})")
    document.save(folder / PAGE, folder, folder / FIGURES)
    return document


def _setup(analysis: Analysis) -> Setup:
    setup = Setup()
    for path in filter(is_run, (one.visit.path for one in analysis.measured)):
        setup.add_run(run := read_run(path))
        setup.add_montage(run.montage)
        for stimulus in run.info.stimuli:
            setup.add_stimulus("", stimulus)
    return setup


def _summary(document: Document, analysis: Analysis, setup: Setup) -> None:
    page = document.page
    if analysis.simulated:
        page.note("This cohort is simulated. Nothing here is evidence about migraine.", True)
    if analysis.plan.shuffle_labels:
        page.note("Control analysis: the classifiers were given shuffled labels.", warning=True)
    page.note("Research output, not a diagnosis.")
    headline: dict[str, object] = {"Visits": len(analysis.measured)}
    headline |= {f"People, {phase}": count for phase, count in analysis.people.items()}
    if boosted := analysis.metrics.get(ADABOOST):
        headline["AdaBoost accuracy"] = f"{boosted['accuracy'].mean():.0%}"
    page.facts(headline)
    for remark in (*analysis.remarks, *setup.warn(document)):
        document.missing(remark, warning=True)


def _entropy(document: Document, analysis: Analysis) -> None:
    recipe = analysis.recipe
    settings = EntropySettings(
        resample_hz=recipe.resample_hz, trend_hz=recipe.trend_hz, flicker_hz=recipe.flicker_hz or 0
    )
    document.describe(entropy_method(settings, recipe.measure, recipe.scales, MIGRAINE.cited))
    averaged = "A person's visits in one phase were averaged."
    if set(analysis.people) != {CONTROL}:
        document.describe(
            "Headache diaries made a visit ictal during an attack, pre-ictal within 72 h before "
            f"one, post-ictal within 72 h after one, and otherwise inter-ictal. {averaged}"
        )
    document.begin("Entropy")
    document.page.paragraph(
        f"{DEFINITIONS} Scales count samples at {recipe.resample_hz:g} Hz. {averaged}"
    )
    for region in analysis.regions:
        document.page.subheading(region.capitalize())
        figures.draw_region(document, analysis, region)


def _largest(test: Comparison) -> str | None:
    sizes = np.nan_to_num([abs(outcome.effect) for outcome in test.outcomes])
    k = int(sizes.argmax())
    return f"{test.outcomes[k].effect:+.2f} at scale {k + 1}" if sizes.any() else None


def _statistics(document: Document, analysis: Analysis) -> None:
    document.begin("Statistics")
    if not analysis.tests:
        document.page.paragraph("A test needs three people in a phase, and no phase has them.")
        return
    between = (
        ", as were phases within patients. Independent t-tests compared patients with controls"
    )
    document.describe(
        "At each scale, trials 1 and 5 were compared by two-sided paired t-tests"
        f"{between * (len(analysis.people) > 1)}. The false discovery rate was controlled over "
        "the scales (Benjamini and Hochberg)."
    )
    document.page.table(
        ["Region", "Comparison", "Test", "n", "Significant scales", "Largest effect"],
        [
            [t.region, t.name, first.test, first.n, spans(t.significant), _largest(t)]
            for t in analysis.tests
            for first in t.outcomes[:1]
        ],
        f"Two-sided, with the false discovery rate held at {ALPHA} over each comparison's scales. "
        "Where no trial is named, phases are compared on transitional variance. The effect is "
        "Cohen's dz for paired tests and d otherwise",
    )
    _study_tables(document, analysis)
    for test in (test for test in analysis.tests if test.region == analysis.recipe.region):
        scales, each = range(1, len(test.q) + 1), zip(test.outcomes, test.q, strict=True)
        sides = dict(zip(("First", "Second"), test.sides, strict=True))
        caption = f"By scale: {test.region}, {test.name}"
        show_steps(document, {"Scale": scales}, sides, ".3f", each, caption, folded=True)


def _study_tables(document: Document, analysis: Analysis) -> None:
    """Tables I and II, with the columns for which there are people."""
    region = analysis.recipe.region
    stacks = {
        phase: np.array(list(person_means(analysis.measured, phase, region).values()))
        for phase in (CONTROL, INTER, PRE)
        if phase in analysis.people
    }

    def table(number: str, what: str, means: dict[str, Floats], names: list[str]) -> None:
        tests = [test for name in names if (test := analysis.test(region, name))]
        each = {
            f"{name}{k}": list(map(p_value, values))
            for k, test in enumerate(tests, 1)
            for name, values in (("p", test.p), ("q", test.q))
        }
        keys = " ".join(f"p{k}: {test.name}." for k, test in enumerate(tests, 1))
        caption = f"{region.capitalize()} {what}. {keys} q is p corrected over the scales"
        if tests:
            scales, paper = range(1, analysis.recipe.scales + 1), MIGRAINE.part(f"Table {number}")
            show_steps(document, {"Scale": scales}, means, ".3f", (), caption, paper, each)

    columns = ((CONTROL, 0), (CONTROL, 4), (PRE, 0))
    entropy = {
        f"{p.capitalize()}, trial {k + 1}": stacks[p][:, k] for p, k in columns if p in stacks
    }
    table(
        "I", "relative entropy", entropy, [over_trials(CONTROL), name_of("trial 1", PRE, CONTROL)]
    )
    change = {phase.capitalize(): transition(people) for phase, people in stacks.items()}
    table("II", "transitional variance", change, [name_of("", PRE, CONTROL), INTER_AGAINST_PRE])


def _individuals(document: Document, analysis: Analysis) -> None:
    document.begin("Individuals")
    region = analysis.recipe.region
    if moved := changes(analysis.measured, region):
        rows = [
            (k + 1, np.sum(own < 0), np.sum(own > 0), np.sum(own == 0), f"{np.mean(own < 0):.0%}")
            for k, own in enumerate(np.array(list(moved.values())).T)
        ]
        scale, fell, rose, _, share = rows[-1]
        document.findings.append(
            f"From {INTER} to {PRE}, {region} transitional variance at scale {scale} fell in "
            f"{fell} of {counted(len(moved), 'patient')} ({share}), and rose in {rose}."
        )
        document.page.paragraph(document.findings[-1])
        caption = f"How many patients moved which way from {INTER} to {PRE}, by scale"
        document.table(("Scale", "Fell", "Rose", "Neither", "Fell, share"), rows, caption, "", True)
    reliability = {
        f"{name}, {phase} (n = {outcomes[0].n})": outcomes
        for name in analysis.regions
        for phase, outcomes in retest(analysis.measured, name).items()
    }
    if not reliability:
        document.page.paragraph(
            "Test-retest reliability needs three people with two visits in one phase."
        )
        return
    document.describe("Test-retest reliability is ICC(2,1) between a person's first two visits.")
    cells = [
        [f"{one.effect:.2f} (p {p_value(one.p)})" if one.p == one.p else None for one in outcomes]
        for outcomes in reliability.values()
    ]
    caption = "Test-retest reliability of transitional variance: ICC(2,1) of two visits"
    by_scale = [(k + 1, *row) for k, row in enumerate(zip(*cells, strict=True))]
    document.table(["Scale", *reliability], by_scale, caption, folded=True)


def _other_measures(document: Document, analysis: Analysis) -> None:
    document.begin("Other entropies")
    others = joined_by("and", analysis.other_measures)
    document.describe(f"The same steps were repeated with {others} entropy.")
    figures.other_measures(document, analysis, phase := next(iter(analysis.people)))
    cohorts = {analysis.recipe.measure: analysis.measured, **analysis.other_measures}
    rows = [
        [TITLES[name], len(measured), test.name, spans(test.significant), _largest(test)]
        for name, measured in cohorts.items()
        for test in comparisons(measured, analysis.recipe.region)
        if test.name in (over_trials(phase), INTER_AGAINST_PRE)
    ]
    header = ["Measure", "Visits", "Comparison", "Significant scales", "Largest effect"]
    caption = "Through the same steps. A visit counts only if the measure is defined at every scale"
    document.table(header, rows, caption)


def _classifiers(document: Document, analysis: Analysis, validation: Validation) -> None:
    plan, metrics = analysis.plan, analysis.metrics
    document.begin("Classifiers")
    usual = spans((np.flatnonzero(validation.chosen >= 0.5) + 1).tolist())
    scales = f"chosen inside each training fold (in half the folds or more: {usual})"
    share = validation.labels.mean()
    method = (
        f"Nine classifiers told {INTER} from {PRE} by {analysis.recipe.region} transitional "
        f"variance{', with shuffled labels' * plan.shuffle_labels}, in {FOLDS}-fold "
        f"cross-validation split by person and repeated {counted(plan.repeats, 'time')} (seed "
        f"{plan.seed}). The scales were {f'fixed at {usual}' if plan.scales else scales}."
    )
    document.describe(method)
    document.page.paragraph(
        f"{method} Always naming the commoner phase would score {max(share, 1 - share):.0%}."
    )
    names = list(metrics)
    anovas = {
        metric: anova
        for metric in METRICS[:-1]
        if (anova := between_classifiers({name: own[metric] for name, own in metrics.items()}))
    }

    def cell(name: str, metric: str) -> str:
        p = (
            anovas[metric].tukey[names.index(name), names.index(ADABOOST)]
            if metric in anovas
            else 1
        )
        return f"{mean_and_sd(metrics[name][metric], '.2f')}{'*' if p < ALPHA else chr(0x2007)}"

    document.table(
        ["Classifier", "Accuracy", "Recall", "Precision", "F-measure", "AUC"],
        [[name, *(cell(name, metric) for metric in METRICS)] for name in names],
        f"Mean (SD) over the repeats, with {PRE} as the positive class. * differs from AdaBoost "
        f"by Tukey's test, p < {ALPHA}. The SD shows how much the split matters, not how another "
        "cohort would differ",
        MIGRAINE.part("Table III"),
    )
    figures.roc_curves(document, analysis, validation)
    document.numbers(
        "classifier_tests",
        "metric f df1 df2 anova_p classifier other_classifier tukey_p",
        (
            (metric, anova.f, *anova.df, anova.p, names[i], names[j], p)
            for metric, anova in anovas.items()
            for (i, j), p in np.ndenumerate(anova.tukey)
            if i < j
        ),
    )
    if anova := anovas.get("accuracy"):
        document.describe(
            "They were compared by a one-way ANOVA and Tukey's test over the repeats."
        )
        document.page.paragraph(
            f"One-way ANOVA of accuracy between the classifiers: F({anova.df[0]}, {anova.df[1]}) = "
            f"{shown(anova.f, '.2f')}, p {'= ' * (anova.p >= 0.001)}{p_value(anova.p)}. Repeats "
            "share their people, so these p-values overstate how sure the differences are."
        )
        rows = [[name, *map(p_value, row)] for name, row in zip(names, anova.tukey, strict=True)]
        document.table(["", *names], rows, "Tukey's test: p for each two classifiers", folded=True)


def _visits(document: Document, analysis: Analysis) -> None:
    document.begin("Visits")
    if analysis.left_out:
        rows = [[visit.path.name, visit.remark] for visit in analysis.left_out]
        document.page.table(["Left out", "Cause"], rows)
    document.page.table(
        ["Participant", "Local time", "Phase", "Channels", "File", "Remarks"],
        (
            [
                *(v.person, v.at and f"{v.at:%Y-%m-%d %H:%M}", v.phase),
                *(" ".join(channels), v.path.name, v.remark),
            ]
            for v, channels in ((one.visit, one.channels) for one in analysis.measured)
        ),
        f"The {len(analysis.measured)} visits analysed, with their phases",
        folded=True,
    )
