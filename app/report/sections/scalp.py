"""Scalp maps, the impulse response, and accuracy against the number of electrodes."""

import math
import warnings
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from photic.app.analysis import scalp
from photic.app.analysis.conditions import Condition
from photic.app.analysis.measures import line_power, mean_of, response_hz
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.scalp import Spatial, by_electrodes
from photic.app.report.accuracy import accuracy_panel
from photic.app.report.curves import Line, Panel, draw_curves, style_of
from photic.app.report.document import Document, Section
from photic.app.report.drawing import panels
from photic.app.report.wording import counted, joined_by, listed, short
from photic.core.arrays import Floats
from photic.core.parallel import OnProgress
from photic.decoders.registry import decoder_class, default_decoder
from photic.stimuli.stimulus import Cvep, Ssvep

_FEWEST_MAPPED = 5
_FEWEST_TRIALS = 12
_MOST_MAPS = 12
_N_NAMED = 4
_RESPONSE, _ATTENTION, _PATTERN = "response", "attention", "pattern"
_CAPTIONS = {
    _RESPONSE: "The response's root-mean-square amplitude on the scalp",
    _ATTENTION: "The amplitude of each flicker when attended, less that when ignored",
    _PATTERN: "The pattern of the spatial filter with the best SNR (Haufe et al. 2014)",
}
_ByChannel = Mapping[str, float]


class Scalp(Section):
    title = "Scalp and electrodes"
    needs_epochs = True

    def begin(self) -> None:
        self._maps: dict[str, dict[str, dict[str, _ByChannel]]] = {kind: {} for kind in _CAPTIONS}
        """By kind, title and participant."""
        self._impulses: dict[Condition, dict[str, Floats]] = {}
        self._accuracies: dict[Condition, dict[str, dict[int, float]]] = {}
        self._best: dict[Condition, dict[str, list[str]]] = {}
        self._units: list[str] = []

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        condition, stimulus, who = trials.condition, trials.condition.stimulus, trials.participant
        spatial, row = Spatial.of(trials, trials.offline), trials.channel
        self._units.append(trials.unit)

        def keep(kind: str, title: str, values: Floats) -> None:
            own = dict(zip(trials.channels, values.tolist(), strict=True))
            self._maps[kind].setdefault(title, {})[who] = own

        if isinstance(stimulus, Ssvep) and stimulus.look.fixation:
            for k, hz in enumerate(response_hz(stimulus)):
                title = f"{condition.name}\n{condition.target_name(k)}"
                power = np.array(
                    [line_power(t.passed, trials.sfreq, hz)[0] for t in trials.offline]
                )
                keep(_RESPONSE, title, np.sqrt(power.mean(axis=0) / 2))
                if 0 < (attended := trials.targets == k).sum() < len(power):
                    sizes = [np.sqrt(power[own].mean(axis=0) / 2) for own in (attended, ~attended)]
                    keep(_ATTENTION, title, sizes[0] - sizes[1])
        else:
            keep(_RESPONSE, condition.name, spatial.amplitude)
        keep(_PATTERN, condition.name, spatial.pattern())
        if isinstance(stimulus, Cvep) and spatial.impulse is not None:
            times_s = np.arange(len(spatial.impulse)) / trials.sfreq
            per_ms = spatial.impulse[:, row] * trials.sfreq / 1000
            self._impulses.setdefault(condition, {})[who] = np.interp(_lags_s(), times_s, per_ms)
        if len(trials.channels) > 1 and len(set(trials.targets)) > 1 and not trials.is_sweep:
            best = [trials.channels[row] for row in spatial.ranked(_N_NAMED)]
            self._best.setdefault(condition, {})[who] = best
            if len(trials.targets) >= _FEWEST_TRIALS:
                found = by_electrodes(trials, self._decoder(condition))
                self._accuracies.setdefault(condition, {})[who] = found

    def _decoder(self, condition: Condition) -> str:
        paradigm, default = condition.stimulus.paradigm, default_decoder(condition.stimulus)
        names = [
            name for name in self.options.decoders if paradigm in decoder_class(name).paradigms
        ]
        return default if default in names or not names else names[0]

    def write(self, document: Document) -> None:
        unit = listed(self._units)
        for kind, maps in self._maps.items():
            if maps:
                _write_maps(document, kind, maps, "" if kind == _PATTERN else unit)
        if self._impulses:
            _write_impulses(document, self._impulses, unit)
        if self._accuracies:
            self._write_electrodes(document)

    def _write_electrodes(self, document: Document) -> None:
        decoders = joined_by("and", map(self._decoder, self._accuracies))
        method = (
            "Electrodes were added one at a time, each for the most it added to the SNR. One half "
            f"of the trials chose them and trained {decoders}, on up to {scalp.TRAINING_S:g} s. Up "
            f"to {scalp.MOST_TESTED} trials of the other half tested it, at up to "
            f"{scalp.WINDOW_S:g} s, and then the halves were swapped"
        )
        if {"coherent", "spectral"} & set(map(self._decoder, self._accuracies)):
            method += ". The SSVEP decoder was fitted without its inner cross-validation"
        document.describe(f"{method}.")
        lines, ticks = [], set()
        for condition, people in self._accuracies.items():
            ticks.update(counts := sorted(set.intersection(*map(set, people.values()))))
            table = 100 * np.array([[own[n] for n in counts] for own in people.values()])
            lines.append(Line(counts, table, style_of(condition, marker="o")))
            document.numbers(
                "electrodes",
                "stimulus participant n_electrodes accuracy best_of_all_trials",
                (
                    (condition.name, who, n, share, " ".join(self._best[condition][who][:n]))
                    for who, own in people.items()
                    for n, share in own.items()
                ),
            )
        panel = accuracy_panel("", lines, (one.stimulus.n_targets for one in self._accuracies))
        named = [n for n in sorted(ticks) if not any(n < m < 1.3 * n for m in ticks)]
        axes = {**panel.axes, "xscale": "log", "xlim": (0.9, 1.1 * max(ticks))}
        axes |= {"xticks": named, "xticklabels": list(map(str, named))}
        caption = f"Accuracy against the number of electrodes. {method}"
        draw_curves(document, "electrodes", caption, [panel._replace(axes=axes)], "Electrodes")
        caption = f"The electrodes that were most often among a participant's best {_N_NAMED}"
        rows = [(condition.name, self._named(condition)) for condition in self._accuracies]
        document.table(("Stimulus", "Best electrodes"), rows, caption)

    def _named(self, condition: Condition) -> str:
        people = list(self._best[condition].values())
        counts = Counter(own[k] for k in range(_N_NAMED) for own in people if k < len(own))
        of = f" of {len(people)})"
        return ", ".join(
            name + f" ({n}{of}" * (len(people) > 1) for name, n in counts.most_common(_N_NAMED)
        )


def _lags_s() -> Floats:
    return np.arange(0, scalp.RESPONSE_S - 0.01, 0.004)


def _write_impulses(
    document: Document, impulses: Mapping[Condition, Mapping[str, Floats]], unit: str
) -> None:
    method = "The impulse response is a ridge regression of the band-passed EEG on the light"
    document.describe(f"{method}, at lags of up to {1000 * scalp.RESPONSE_S:g} ms.")
    caption = f"{method}: the response to a flash of 1 ms, on the channel of the evoked responses"
    lines = [Line(1000 * _lags_s(), list(own.values()), style_of(c)) for c, own in impulses.items()]
    panel = Panel("", lines, f"Amplitude ({unit})")
    draw_curves(document, "impulse_response", caption, [panel], "Time after the flash (ms)")
    document.numbers(
        "impulse_response",
        "stimulus participant lag_s amplitude unit",
        (
            (condition.name, who, *point, unit)
            for condition, people in impulses.items()
            for who, own in people.items()
            for point in zip(_lags_s().tolist(), own.tolist(), strict=True)
        ),
    )


@cache
def _montage() -> Any:
    import mne

    known = mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage(
        next(name for name in ("spherical_1005", "standard_1005") if name in known)
    )


def _can_map(sites: list[str]) -> bool:
    """Electrodes that lie on one line or ring enclose nothing to interpolate over."""
    places = _montage().get_positions()["ch_pos"]
    known = np.array([places[site] for site in sites]).reshape(-1, 3)
    return len(sites) >= _FEWEST_MAPPED and np.linalg.matrix_rank(known - known[0], 1e-3) == 3


def _write_maps(
    document: Document, kind: str, maps: Mapping[str, Mapping[str, _ByChannel]], unit: str
) -> None:
    import mne

    document.numbers(
        "scalp",
        "map stimulus participant channel value unit",
        (
            (kind, title.replace("\n", ", "), who, *item, unit)
            for title, people in maps.items()
            for who, own in people.items()
            for item in own.items()
        ),
    )
    sites = {name.lower(): name for name in _montage().ch_names}
    means: dict[str, dict[str, float]] = {}
    for title, people in list(maps.items())[:_MOST_MAPS]:
        names = dict.fromkeys(name for own in people.values() for name in own)
        mean = {
            sites[name.lower()]: float(mean_of(own[name] for own in people.values() if name in own))
            for name in names
            if name.lower() in sites
        }
        if _can_map(list(mean)) and np.isfinite(list(mean.values())).all():
            means[title] = mean
    if not means:
        if kind == _RESPONSE and len(names) >= _FEWEST_MAPPED:
            document.missing(
                f"A map needs {_FEWEST_MAPPED} electrodes with 10-05 names, not all in a ring."
            )
        return
    top = max(abs(value) for mean in means.values() for value in mean.values()) or 1.0
    limits, colours = ((0, top), "Reds") if kind == _RESPONSE else ((-top, top), "RdBu_r")
    n_people, shape = max(map(len, maps.values())), (math.ceil(len(means) / 4), min(4, len(means)))
    caption = f"{_CAPTIONS[kind]}, {counted(n_people, 'participant')}. The nose is up"
    options: dict[str, Any] = {"narrow": len(means) < 3, "squeeze": False}
    with (
        document.figure(f"scalp {kind}", caption, shape, 0.3 + 1.7 * shape[0], **options) as drawn,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # MNE remarks on electrodes that lie in a line.
        fig, grid = drawn
        for axes, (title, mean) in zip(panels(grid, len(means), ""), means.items(), strict=True):
            info = mne.create_info(list(mean), 1.0, "eeg").set_montage(_montage())
            image, _ = mne.viz.plot_topomap(
                list(mean.values()),
                info,
                axes=axes,
                vlim=limits,
                cmap=colours,
                contours=0,
                extrapolate="local",
                show=False,
            )
            axes.set_title("\n".join(map(short, title.split("\n"))), loc="center")
        fig.colorbar(image, ax=grid, shrink=0.7, label=unit)
