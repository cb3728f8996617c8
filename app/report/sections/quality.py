"""Signal quality: each channel's state, two seconds at a time."""

import itertools
from typing import NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from photic.app.analysis.conditions import MICROVOLTS, Opened
from photic.app.analysis.labels import RunLabel, run_label
from photic.app.report.document import Document, Section
from photic.app.report.wording import listed, short
from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.frontend.quality import ChannelState, assess

_WINDOW_S = 2.0
_SHORTEST_S = 0.5
_SLOWEST_HZ = 32.0
_STATES = list(ChannelState)
_COLOURS = ("#e8ece9", "#9aa3b0", "#7f0000", "#000000", "#ffd92f")
_WORTH_A_WARNING = 0.8
_MOST_WARNINGS = 4
_LIKELY_UV = (0.05, 300.0)
_MOST_TICKS = 32


class _Judged(NamedTuple):
    name: str
    channels: tuple[str, ...]
    unit: str
    starts_s: Floats
    """Of each window, and then the end."""
    states: Ints
    """Shape (channels, windows)."""
    rms: Floats
    mains_rms: Floats
    blink_share: float
    clench_share: float
    label: RunLabel

    @property
    def good(self) -> Floats:
        return np.asarray((self.states == 0).mean(axis=1))

    def fault(self, row: int) -> ChannelState | None:
        counts = np.bincount(self.states[row], minlength=len(_STATES))[1:]
        return _STATES[1 + counts.argmax()] if counts.any() else None


class QualitySection(Section):
    title = "Signal quality"
    needs_eeg = True

    def begin(self) -> None:
        self._judged: list[_Judged] = []

    def add_recording(self, opened: Opened) -> None:
        recording, montage = opened.recording, opened.recording.montage
        sfreq, rows = montage.sfreq, montage.rows("eeg")
        spans: list[tuple[int, int]] = []
        edges = sorted({0, *recording.gaps, recording.data.shape[1]})
        for start, stop in itertools.pairwise(edges):
            if stop - start >= _SHORTEST_S * sfreq:
                n_windows = max(1, round((stop - start) / sfreq / _WINDOW_S))
                spans += itertools.pairwise(np.linspace(start, stop, n_windows + 1).astype(int))
        if sfreq < _SLOWEST_HZ:
            raise InputError(f"a rate of {sfreq:g} Hz is too slow for EEG to be judged.")
        if not spans or not rows:
            raise InputError(f"there is no unbroken {_SHORTEST_S:g} s of EEG.")
        # Other programs' files may claim volts for any scale, so only Photic's own are believed.
        verdicts = (assess(recording.data[rows, a:b], sfreq, bool(opened.run)) for a, b in spans)
        states, rms, mains, blinks, clenches = zip(
            *(
                ([_STATES.index(s) for s in v.states], v.rms, v.mains_rms, v.blink, v.clench)
                for v in verdicts
            ),
            strict=True,
        )
        self._judged.append(
            _Judged(
                opened.name,
                montage.names("eeg"),
                opened.unit,
                np.array([*(start for start, _ in spans), spans[-1][1]]) / sfreq,
                np.array(states, dtype=np.int8).T,
                np.median(rms, axis=0),
                np.median(mains, axis=0),
                float(np.mean(blinks)),
                float(np.mean(clenches)),
                run_label(opened.participant, opened.name),
            )
        )

    def write(self, document: Document) -> None:
        if not (judged := self._judged):
            return
        document.page.facts(
            {
                "Channels good, of the time": f"{np.mean([one.good.mean() for one in judged]):.1%}",
                "Windows with a blink": f"{np.mean([one.blink_share for one in judged]):.1%}",
                "Windows with a clench": f"{np.mean([one.clench_share for one in judged]):.1%}",
            }
        )
        if all(one.good.min() == 1 for one in judged):
            document.page.paragraph(f"Every channel was good in every {_WINDOW_S:g} s window.")
        elif len(judged) == 1:
            _draw_over_time(document, judged[0])
        else:
            _draw_by_recording(document, judged)
        rows = [
            (one.name, name, one.good[k], one.fault(k), one.rms[k], one.mains_rms[k], one.unit)
            for one in judged
            for k, name in enumerate(one.channels)
        ]
        for name, channel, good, fault, *_ in sorted(rows, key=lambda r: r[2])[:_MOST_WARNINGS]:
            if fault and good < _WORTH_A_WARNING:
                text = (
                    f"{channel} in {name} was good {good:.0%} of the time, and else mostly {fault}."
                )
                document.page.note(f"{text} {fault.advice}", warning=True)
        low, high = _LIKELY_UV
        in_uv = (one for one in judged if one.unit == MICROVOLTS)
        if odd := listed(one.name for one in in_uv if not low < np.median(one.rms) < high):
            text = f"The level of {odd} is unlike EEG's, so its unit may be wrong."
            document.page.note(f"{text} SNRs and accuracies do not depend on the unit.", True)
        labels, whose = {one.name: one.label for one in judged}, "data participant visit run"
        columns = f"recording channel good_share fault rms mains_rms unit {whose}"
        document.numbers("quality", columns, ((*row, *labels[row[0]]) for row in rows))
        shares = ((one.name, one.blink_share, one.clench_share, *one.label) for one in judged)
        document.numbers("artefacts", f"recording blink_share clench_share {whose}", shares)
        first = int(len(judged) == 1)
        document.table(
            ("Recording", "Channel", "Good", "Usual fault", "RMS, 5-40 Hz", "Mains RMS")[first:],
            [
                (*r[:2], f"{r[2]:.0%}", r[3], f"{r[4]:.3g} {r[6]}", f"{r[5]:.3g} {r[6]}")[first:]
                for r in rows
            ],
            f"Each channel, judged {_WINDOW_S:g} s at a time. Levels are medians",
        )


def _ticks(names: list[str]) -> tuple[range, list[str]]:
    step = -(-len(names) // _MOST_TICKS)
    return range(0, len(names), step), [short(name) for name in names[::step]]


def _draw_over_time(document: Document, judged: _Judged) -> None:
    rows = np.flatnonzero(judged.good < 1)
    caption = "The state over time of each channel that was not always good"
    document.numbers(
        "quality_over_time",
        "participant visit run channel start_s state",
        (
            (*judged.label, judged.channels[row], start_s, _STATES[state])
            for row in rows
            for start_s, state in zip(judged.starts_s, judged.states[row], strict=False)
        ),
    )
    height_in = 1.2 + 0.16 * min(len(rows), _MOST_TICKS)
    with document.figure("quality_over_time", caption, height_in=height_in) as (fig, axes):
        edges = np.arange(len(rows) + 1) - 0.5
        scale = {"cmap": ListedColormap(_COLOURS), "vmin": -0.5, "vmax": len(_COLOURS) - 0.5}
        axes.pcolormesh(judged.starts_s / 60, edges, judged.states[rows], rasterized=True, **scale)
        axes.set_yticks(*_ticks([judged.channels[row] for row in rows]))
        axes.set(xlabel="Time (min)", ylim=edges[[-1, 0]])
        keys = [Patch(color=c, label=state) for c, state in zip(_COLOURS, _STATES, strict=True)]
        fig.legend(handles=keys, loc="outside lower center", ncols=len(keys))


def _draw_by_recording(document: Document, judged: list[_Judged]) -> None:
    channels = list(dict.fromkeys(name for one in judged for name in one.channels))
    good = np.full((len(judged), len(channels)), np.nan)
    for row, one in enumerate(judged):
        good[row, [channels.index(name) for name in one.channels]] = 100 * one.good
    height_in = 1.2 + 0.18 * min(len(judged), _MOST_TICKS)
    caption = "How much of the time each channel was good, by participant, visit and run"
    with document.figure("quality", caption, height_in=height_in) as (fig, ax):
        image = ax.imshow(good, aspect="auto", vmin=0, vmax=100, cmap="gray")
        ax.set_xticks(*_ticks(channels), rotation=90 * (len(channels) > 10))
        ax.set_yticks(*_ticks([" ".join(filter(None, one.label)) for one in judged]))
        ax.grid(False)
        fig.colorbar(image, label="Good (%)")
