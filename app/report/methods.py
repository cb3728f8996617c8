"""A report's methods, written from what the recordings say of themselves."""

import itertools
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from typing import Any

from photic.app.analysis.attempts import experiment_of
from photic.app.analysis.gamma import gamma_of
from photic.app.report.document import Document
from photic.app.report.papers import PAPERS
from photic.app.report.wording import counted, joined_by
from photic.core.errors import InputError
from photic.core.preprocessing import NOTCH_WIDTH_HZ, Preprocessing
from photic.decoders.frontend.signal import decimation, filter_settings
from photic.hardware.files.bids.runs import Run
from photic.hardware.sources.base import Montage
from photic.stimuli.describing import placings, softenings
from photic.stimuli.fitting import fittings_in
from photic.stimuli.stimulus import Cvep, Hfcc, Ssvep, Stimulus

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba", "mne", "statsmodels", "matplotlib")
_MOST_NAMED = 8
_ORDERS = {
    "random": "in random order",
    "latin-square": "in an order counterbalanced across participants by a Latin square",
}


class Setup:
    """Collects how the recordings were made. Where they differ, the methods give each way."""

    def __init__(self) -> None:
        self._said: dict[str, list[str]] = {}
        self._is_planted = False

    def add_montage(self, montage: Montage, settings: Preprocessing | None = None) -> None:
        """A recording's rate and channels, and how its trials were preprocessed."""
        if names := montage.names("eeg"):
            self._add("montage", f"{montage.sfreq:g} Hz from {_named(names, 'channel')}")
        if names and settings:
            with suppress(InputError):  # Cutting its trials will say what is wrong.
                self._add("preprocessing", _preprocessing(settings, montage.sfreq))

    def add_run(self, run: Run, refresh_hz: float = 0.0) -> None:
        """What Photic recorded of a run. `refresh_hz` is its display's, if known."""
        settings, experiment = run.info.configuration, experiment_of(run)
        source, kind = settings.get("source", {}), settings.get("display", {}).get("kind")
        if "attached" in settings:
            self._add("source", "the amplifier's own program, aligned by triggers at each onset")
        elif source.get("kind") and not run.info.simulated:
            self._add("source", " ".join(filter(None, [source["kind"], source.get("name")])))
        if kind:
            display = {"led": "LEDs"}.get(kind, "a screen")
            display += f" at {refresh_hz:.4g} Hz" * bool(refresh_hz)
            if gamma := gamma_of(run):
                corrected = f"corrected for a gamma of {gamma:g}"
                display += f", {'with no gamma correction' if gamma == 1 else corrected}"
            self._add("display", display)
        self._add("version", run.versions.get("photic", "of an unknown version"))
        for fitting in fittings_in(settings):
            self._add("fitted", fitting.sentence)
        self._is_planted |= bool(experiment.get("planted"))
        if protocol := experiment.get("protocol"):
            self._add("procedure", _procedure(protocol))

    def add_stimulus(self, name: str, stimulus: Stimulus) -> None:
        """What flickered, under the report's name for it."""
        placed = "".join(f" {sentence}" for sentence in placings(stimulus))
        self._add(
            "stimulus", f"{f'The stimulus {name}'.strip()} was {described(stimulus)}.{placed}"
        )

    def warn(self, document: Document) -> list[str]:
        """Warnings of the stimuli that were fitted to a display. The captions will say it too."""
        if fitted := self._said.get("fitted", []):
            document.unlike_papers = ", but with a stimulus that was fitted to the screen"
        return [f"{sentence} So it differs from the published study's." for sentence in fitted]

    def write(self, document: Document, extent: str) -> None:
        """Add the methods to the page, and keep them as text. `extent` counts the people."""
        said = {key: joined_by("or", values) for key, values in self._said.items()}
        origin = "was simulated" if document.simulated else "was recorded"
        data = [f"The data are {extent}."]
        if "montage" in said:
            through = f", through the source {said['source']}" if "source" in said else ""
            data.append(f"EEG {origin} at {said['montage']}{through}.")
        if document.simulated:
            planted = ", and an effect was planted in it" * self._is_planted
            data.append(f"None of the EEG comes from a person{planted}.")
        data += self._said.get("stimulus", ())
        if "display" in said:
            simulated = "a simulation of " * document.simulated
            data.append(f"Flicker was shown on {simulated}{said['display']}.")
        data += [*self._said.get("fitted", ()), *self._said.get("procedure", ())]
        libraries = joined_by("and", (f"{name} {metadata.version(name)}" for name in _LIBRARIES))
        software = (
            f"The recordings were made with Photic {said['version']}. " if "version" in said else ""
        ) + (
            f"The analysis used Photic {metadata.version('photic')}, with Python "
            f"{platform.python_version()}, {libraries}."
        )
        parts = data, self._said.get("preprocessing", ()), document.analyses, [software]
        paragraphs = list(filter(None, map(" ".join, parts)))
        captions = (str(row) for row in document.tables.get("figures", ((), ()))[1])
        text = " ".join([*paragraphs, *captions])
        references = [paper.reference for paper in PAPERS if paper.cited in text]
        document.methods = [*paragraphs, *references]
        document.begin("Methods")
        document.page.note(
            "Written from the recordings' own settings. Add what Photic cannot know: the "
            "participants, ethics approval, electrodes and reference, and the viewing conditions."
        )
        for paragraph in paragraphs:
            document.page.paragraph(paragraph)
        if references:
            document.page.subheading("References")
            document.page.bullets(references)

    def _add(self, key: str, text: str) -> None:
        if text not in (known := self._said.setdefault(key, [])):
            known.append(text)


def _named(names: Iterable[str], noun: str) -> str:
    each = list(names)
    return joined_by("and", each) if 0 < len(each) <= _MOST_NAMED else counted(len(each), noun)


def _preprocessing(settings: Preprocessing, sfreq: float) -> str:
    filters = filter_settings(sfreq, settings)
    steps = [f"a Butterworth high-pass of order 2 at {filters['high_pass_hz']:g} Hz"]
    steps += (f"a notch at {hz:g} Hz, {NOTCH_WIDTH_HZ:g} Hz wide" for hz in filters["notch_hz"])
    if high_hz := filters["low_pass_hz"]:
        steps.append(f"a Butterworth low-pass of order 8 at {high_hz:.4g} Hz")
    reference = joined_by("and", settings.reference or ()).replace("average", "all channels")
    sentences = [
        f"The EEG was re-referenced to the mean of {reference}."
        if reference
        else "The EEG kept the reference that it was recorded with.",
        f"For decoding it was filtered causally by {'; '.join(steps)}.",
        f"Trials were taken at {sfreq / decimation(sfreq):.4g} Hz, from the flicker's onset.",
        f"Those that then spanned over {settings.reject:g} \N{MICRO SIGN}V on any channel were "
        "rejected: left out of training and averages, and counted as no decision."
        if settings.reject
        else "None was rejected for its amplitude.",
        "Trials with a gap were left out of training and averages.",
    ]
    return " ".join(sentences)


def described(stimulus: Stimulus) -> str:
    """What flickers, in a phrase."""
    return ", ".join([_flicker(stimulus), *softenings(stimulus)])


def _flicker(stimulus: Stimulus) -> str:
    targets = counted(stimulus.n_targets, "target")
    if isinstance(stimulus, Cvep):
        code = f"{len(stimulus.codes[0])} bits at {stimulus.bit_rate:g} bit/s"
        if stimulus.is_binary and stimulus.shifts and 1 < stimulus.n_targets <= _MOST_NAMED:
            delays = joined_by("and", map(str, stimulus.shifts))
            code += f", the code {stimulus.codes[0]} delayed by {delays} bits"
        return f"c-VEP with {targets} of {code}"
    if isinstance(stimulus, Hfcc):
        elements = joined_by("and", (f"{hz:.4g}" for hz in stimulus.elements))
        return (
            f"HFCC with {targets}, each a word of {len(stimulus.words[0])} elements from "
            f"{elements} Hz, of {stimulus.pulses} pulses each"
        )
    assert isinstance(stimulus, Ssvep)
    each = [f"{hz:.4g}" for hz in sorted(set(stimulus.frequencies))]
    hz = joined_by("and", each) if len(each) <= _MOST_NAMED else f"{each[0]} to {each[-1]}"
    return f"{stimulus.waveform}-wave flicker with {targets} at {hz} Hz"


def _procedure(protocol: Mapping[str, Any]) -> str:
    """The blocks of a recorded protocol that hold a rest, a trial or a rating."""
    sentences, order = [], "listed"
    for blocks in protocol.get("blocks", ()):
        order = order if blocks.get("with_previous") else blocks.get("order", "listed")
        steps = [text for step in blocks["steps"] if (text := _step(step, blocks))]
        if any(step["kind"] not in ("break", "pause", "instruction") for step in blocks["steps"]):
            cells = itertools.zip_longest(blocks.get("stimuli", ()), blocks.get("conditions", ()))
            stimuli = joined_by("and", (f"{name}{_levels(own)}" for name, own in cells))
            stimuli += _levels(blocks.get("factors"))
            each = "each target of " if blocks.get("each_target") else ""
            how = [
                f"for {each}{stimuli}" * bool(stimuli),
                f"{blocks['repeat']} times" * (blocks.get("repeat", 1) > 1),
                _ORDERS.get(order, ""),
            ]
            block = " ".join(["A block was run", ", ".join(filter(None, how))]).strip()
            sentences.append(f"{block}. It consisted of {'; '.join(steps)}.")
    return " ".join(sentences)


def _levels(levels: Mapping[str, str] | None) -> str:
    return f" ({', '.join(map(' '.join, levels.items()))})" if levels else ""


def _step(step: Mapping[str, Any], blocks: Mapping[str, Any]) -> str:
    def span(key: str) -> str:
        longest = f" to {step[key] + step['jitter_s']:g}" if step.get("jitter_s") else ""
        return f"{step[key]:g}{longest} s"

    match step["kind"]:
        case "rest":
            return f"{span('duration_s')} of rest with eyes {step['eyes']}"
        case "break":
            return f"a break of {span('duration_s')}"
        case "likert":
            scored = ", scored in reverse" * step["reverse"]
            item = f"a {len(step['options'])}-point Likert item on {step['name']}"
            return f'{item}, "{step["text"]}"{scored}'
        case "choice":
            return f'the question "{step["text"]}"'
        case "key":
            return f"{counted(step['count'], 'timed key response')}, each after {span('break_s')}"
        case "calibrate":
            return f"a calibration on up to {step['duration_s']:g} s of cued trials"
        case "select":
            n = f"{step['total']}" if step.get("total") else f"for each target, {step['count']}"
            return f"{n} cued selections with feedback, {span('break_s')} apart"
        case "spell":
            return f'copy spelling of "{step["text"]}", for up to {step["limit_s"]:g} s'
        case "rating":
            return f"a rating of {step['name']} on a visual analogue scale from 0 to {step['top']}"
        case "trials":
            cycles, alone = step.get("cycles"), blocks.get("each_target")
            n_trials = step.get("total") or step["count"]
            length = counted(cycles, "cycle") if cycles else f"{step['duration_s']:g} s"
            apart = f", {span('break_s')} apart" * (n_trials > 1 or not alone)
            eyes = ", with eyes closed" * (step["eyes"] == "closed")
            each = "" if alone or eyes or step.get("total") else " for each target"
            return f"{counted(n_trials, 'trial')} of {length}{each}{apart}{eyes}"
    return ""
