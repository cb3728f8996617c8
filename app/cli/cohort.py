"""`photic cohort`: the migraine analysis."""

from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import typer

from photic.app.cli.common import Json, Overwrite, emit, progress, refuse_to_replace, say
from photic.app.cli.entropy import Measure, ResampleHz, Scales, TrendHz
from photic.app.cli.reading import ReadOptions, reads_recordings
from photic.core.errors import InputError, unknown

cohort = typer.Typer(help="Compare entropy between migraine phases.", no_args_is_help=True)
Seed = Annotated[int, typer.Option(min=0, help="Seeds all that is random.")]
_NOTICE = "Research output, not a diagnosis."
_MODEL = "model.zip"


@cohort.command()
def simulate(
    folder: Annotated[Path, typer.Argument(help="A new folder, for the BIDS study.")],
    people: Annotated[
        int,
        typer.Option(
            "--participants", "--people", min=2, max=999, help="How many. Half are controls."
        ),
    ] = 80,
    effect: Annotated[
        float, typer.Option(min=0, max=5, help="The planted effect's size; 0 plants none.")
    ] = 1.0,
    rest: Annotated[
        int, typer.Option(metavar="S", min=5, max=120, help="Seconds in a rest block.")
    ] = 60,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write a simulated cohort with a known effect, and its headache diary."""
    from photic.app.analysis.cohort.simulation import DIARY, simulate_cohort

    with progress("Simulating") as update:
        visits = simulate_cohort(folder, people, effect, seed, rest, update)
    result = {"simulated": True, "people": people, "visits": visits, "diary": folder / DIARY}
    lines = [
        f"Wrote {visits} simulated visits of {people} people to {folder}.",
        f'Next: photic cohort analyse "{folder}" --diary "{folder / DIARY}"',
    ]
    emit(result, as_json, lines)


@cohort.command()
@reads_recordings
def analyse(
    study: Annotated[Path, typer.Argument(help="A BIDS folder.")],
    reading: ReadOptions,
    diary: Annotated[
        list[Path] | None,
        typer.Option(help="A CSV or .xlsx diary, or a folder of them. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Where to write. Default: derivatives/photic-cohort in the study."),
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read 03/04/2024.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="Europe/Paris", help="The diaries' zone. Default: this computer's."),
    ] = None,
    scales: Scales = 20,
    measure: Measure = "inherent",
    flicker_hz: Annotated[
        float | None,
        typer.Option(help="For CCA cleaning; 0 for none. Default: the runs' own, or 15."),
    ] = None,
    resample_hz: ResampleHz = None,
    trend_hz: TrendHz = None,
    compare: Annotated[bool, typer.Option("--compare", help="Add the other entropies.")] = False,
    region: Annotated[
        str, typer.Option(help="Classify from: occipital, prefrontal.")
    ] = "occipital",
    study_scales: Annotated[
        bool, typer.Option("--study-scales", help="Use scales 1, 2, 11-14 and 17-20 in every fold.")
    ] = False,
    repeats: Annotated[
        int, typer.Option(min=1, max=10_000, help="Repeats of the cross-validation.")
    ] = 100,
    draws: Annotated[int, typer.Option(min=0, max=100, help="Random settings to try.")] = 2,
    shuffle_labels: Annotated[
        bool, typer.Option("--shuffle-labels", help="The control: it should give chance.")
    ] = False,
    classifier: Annotated[str, typer.Option(help="The classifier to save.")] = "AdaBoost",
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Processes at once. Default: one a core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to compute on.")
    ] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Label visits from diaries, test and classify their entropy, and write a report and model."""
    from photic.app.analysis.cohort import analysis
    from photic.app.analysis.cohort.classifiers import STUDY_SCALES
    from photic.app.analysis.cohort.diary import read_diaries
    from photic.app.analysis.cohort.features import Recipe
    from photic.app.analysis.cohort.validation import ValidationPlan
    from photic.app.analysis.cohort.visits import find_visits
    from photic.app.analysis.cohort.workers import Workers, on_cluster
    from photic.app.analysis.entropy import common_settings
    from photic.app.report import cohort as report
    from photic.app.report.document import METHODS
    from photic.app.report.wording import spans

    out = out or study / "derivatives" / "photic-cohort"
    zone = _zone(timezone)
    plan = ValidationPlan(
        repeats, draws, STUDY_SCALES if study_scales else (), shuffle_labels, seed
    )
    classifier = _classifier(classifier)
    visits, remarks = find_visits(study, read_diaries(diary or [], date_order, zone), zone)
    chosen = {"flicker_hz": flicker_hz, "resample_hz": resample_hz, "trend_hz": trend_hz}
    own = common_settings([visit.path for visit in visits if visit.phase], **chosen)
    recipe = Recipe(scales, measure, own.flicker_hz or None, region, own.resample_hz, own.trend_hz)
    refuse_to_replace([*report.report_files(out), out / _MODEL], overwrite)
    workers = Workers(-1 if cluster or not jobs else jobs, out / "cache", progress)
    with on_cluster(cluster):
        found = analysis.analyse(
            visits, recipe, plan, workers, reading, compare=compare, remarks=remarks
        )
    document = report.write_report(found, study.resolve().name, out)
    if model := found.model(classifier):
        model.save(out / _MODEL)
    elif (out / _MODEL).exists():
        say(f"{out / _MODEL} is from an earlier analysis.")
    say(*document.notes)
    result = found.result()
    result.update(report=out / report.PAGE, model=model and out / _MODEL, remarks=document.notes)
    result.update(methods=out / METHODS, findings=document.findings)
    result.update(figures=list(document.figure_files(out / report.FIGURES)))
    people = ", ".join(f"{count} {phase}" for phase, count in found.people.items())
    lines = [f"{len(found.measured)}{' simulated' * found.simulated} visits. People: {people}."]
    lines += [
        f"Significant scales, {name}: {spans(significant)}"
        for name, significant in result["significant_scales"].get(region, {}).items()
    ]
    lines += document.findings
    lines += ["With shuffled labels:"] * shuffle_labels
    lines += [
        f"{name:<17} accuracy {metrics['accuracy']:.0%}, AUC {metrics['auc']:.2f}"
        for name, metrics in result["classifiers"].items()
    ]
    lines += [f"{key.capitalize()}: {result[key]}" for key in ("report", "model") if result[key]]
    emit(result, as_json, [*lines, _NOTICE])


@cohort.command()
@reads_recordings
def apply(
    model: Annotated[Path, typer.Argument(help="From `photic cohort analyse`.")],
    file: Annotated[Path, typer.Argument(help="A recording of the rest and five-trial protocol.")],
    reading: ReadOptions,
    as_json: Json = False,
) -> None:
    """Give the probability that a new visit is pre-ictal. Research output, not a diagnosis."""
    from photic.app.analysis.cohort.model import CohortModel

    trained = CohortModel.load(model)
    about, result = trained.about, trained.apply(file, reading)
    say(*trained.remarks)
    facts = about.model_dump(include={"classifier", "accuracy", "auc", "n_people", "simulated"})
    lines = [
        f"Probability of pre-ictal rather than inter-ictal: {result['pre_ictal_probability']:.2f}",
        f"{about.classifier}, trained on {about.n_people} people; cross-validated accuracy "
        f"{about.accuracy:.0%}, AUC {about.auc:.2f}.",
        *["The model was trained on a simulated cohort: it says nothing of a person."]
        * about.simulated,
        _NOTICE,
    ]
    emit(result | {"model": facts, "notice": _NOTICE, "remarks": trained.remarks}, as_json, lines)


def _zone(name: str | None) -> tzinfo | None:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"Unknown time zone '{name}'. Write it as Europe/Paris or UTC.") from None


def _classifier(name: str) -> str:
    from photic.app.analysis.cohort.classifiers import CLASSIFIERS

    for known in CLASSIFIERS:
        if known.lower() == name.lower().replace("-", " "):
            return known
    raise unknown("classifier", name, CLASSIFIERS)
