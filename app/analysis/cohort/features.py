"""Each visit's relative entropy, and its average over a person's visits in one phase."""

import glob
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from photic.app.analysis.attempts import read_counted
from photic.app.analysis.cohort.visits import Visit
from photic.app.analysis.cohort.workers import Workers
from photic.app.analysis.entropy import EntropySettings, protocol_entropy
from photic.core.arrays import Floats
from photic.core.errors import InputError, unknown
from photic.decoders.complexity.cleaning import SFREQ
from photic.decoders.complexity.habituation import FLICKER_HZ, REGIONS, by_region, mean_of
from photic.decoders.complexity.multiscale import SCALES, TREND_HZ, check_settings
from photic.hardware.files import saved
from photic.hardware.files.reading import ReadOptions


@dataclass(frozen=True)
class Recipe:
    """How a visit becomes features. A saved model keeps it."""

    scales: int = SCALES
    measure: str = "inherent"
    flicker_hz: float | None = FLICKER_HZ
    region: str = "occipital"
    """Whose transitional variance is classified."""
    resample_hz: float = SFREQ
    trend_hz: float = TREND_HZ

    def __post_init__(self) -> None:
        check_settings(self.scales, self.measure)
        EntropySettings().but(resample_hz=self.resample_hz, trend_hz=self.trend_hz)
        if self.region not in REGIONS:
            raise unknown("region", self.region, REGIONS)


@dataclass(frozen=True)
class Measured:
    """A visit with the relative entropy (trials, scales) of each region."""

    visit: Visit
    relative: dict[str, Floats]
    channels: tuple[str, ...]
    simulated: bool


def measure_file(path: Path, recipe: Recipe, reading: ReadOptions) -> dict[str, Any]:
    """The fields of `Measured`, as JSON values."""
    recording = read_counted(path, reading)
    protocol = protocol_entropy(
        recording,
        recipe.scales,
        recipe.measure,
        recipe.flicker_hz,
        1,
        resample_hz=recipe.resample_hz,
        trend_hz=recipe.trend_hz,
    )
    relative = by_region(protocol.found.relative, protocol.channels)
    if recipe.region not in relative:
        raise InputError(
            f"It has no {recipe.region} channel ({', '.join(REGIONS[recipe.region])}), only "
            f"{', '.join(protocol.channels)}. Rename the channels."
        )
    if not np.isfinite(transition(relative[recipe.region])).all():
        raise InputError(
            "Its rest, first trial or fifth trial is flat, mostly artefacts, or too short for "
            f"scale {recipe.scales}. Record it again, or use fewer scales."
        )
    return {
        "relative": {name: values.tolist() for name, values in relative.items()},
        "channels": protocol.kept,
        "simulated": recording.simulated,
        "remarks": list(recording.remarks),
    }


def measure_visits(
    visits: Sequence[Visit], recipe: Recipe, reading: ReadOptions, workers: Workers
) -> tuple[list[Measured], list[Visit]]:
    """The visits that could be measured, and the others, each with the cause as its remark."""
    labelled = [visit for visit in visits if visit.phase]
    settings = asdict(recipe), asdict(reading)
    tasks = [(str(v.path.absolute()), *settings, _stamps(v.path)) for v in labelled]
    results = workers.map(f"Entropy ({recipe.measure})", _measure, tasks)
    measured, left_out = [], [visit for visit in visits if not visit.phase]
    for visit, found in zip(labelled, results, strict=True):
        if "error" in found:
            left_out.append(visit._replace(remark=found["error"]))
        else:
            relative = {name: np.array(values) for name, values in found["relative"].items()}
            remark = " ".join(filter(None, [visit.remark, *found.get("remarks", ())]))
            measured.append(
                Measured(
                    visit._replace(remark=remark),
                    relative,
                    tuple(found["channels"]),
                    found["simulated"],
                )
            )
    return measured, sorted(left_out, key=lambda visit: visit.replaced)


def transition(relative: Floats) -> Floats:
    """Transitional variance, from relative entropy whose last axes are trials and scales."""
    return relative[..., -1, :] - relative[..., 0, :]


def by_person(measured: Sequence[Measured], phase: str, region: str) -> dict[str, list[Floats]]:
    """The relative entropy of each person's visits in a phase, in the order of the sessions.

    Recordings of one session on one day are one visit.
    """
    people: dict[str, dict[object, list[Floats]]] = {}
    for one in measured:
        if one.visit.phase == phase and region in one.relative:
            session = one.visit.path.parent, one.visit.at and one.visit.at.date()
            people.setdefault(one.visit.person, {}).setdefault(session, []).append(
                one.relative[region]
            )
    return {person: list(map(mean_of, own.values())) for person, own in people.items()}


def person_means(measured: Sequence[Measured], phase: str, region: str) -> dict[str, Floats]:
    """Each person's mean relative entropy in a phase."""
    people = by_person(measured, phase, region)
    return {person: mean_of(visits) for person, visits in people.items()}


def _stamps(path: Path) -> list[tuple[str, int, int]]:
    """Sizes and times of a session's files, so that an edit to any is measured again."""
    files = sorted(
        path.parent.glob(f"{glob.escape(path.name.partition('_run-')[0].rpartition('_')[0])}_*")
    )
    inherited = [
        table
        for folder in path.absolute().parents[:4]
        for ending in ("events.tsv", "channels.tsv", saved.NAME)
        for table in sorted(folder.glob(f"*{ending}"))
    ]
    found = (file for file in (*files, *inherited) if file.exists())
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in found]


def _measure(
    path: str, recipe: dict[str, Any], reading: dict[str, Any], stamps: object
) -> dict[str, Any]:
    try:
        return measure_file(Path(path), Recipe(**recipe), ReadOptions(**reading))
    except InputError as error:
        return {"error": str(error).removeprefix(f"{path}: ")}
