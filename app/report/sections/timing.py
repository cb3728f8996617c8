"""Timing: the frames shown, and the light sensor against the trials' marked onsets."""

import math

import numpy as np

from photic.app.analysis.conditions import Opened
from photic.app.analysis.labels import RunLabel, run_label
from photic.app.report.document import Document, Section
from photic.app.report.drawing import INK
from photic.app.report.wording import shown
from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.hardware.files.events import is_trial
from photic.hardware.timing.light import find_onsets

_ERROR_EDGES_MS = np.arange(-5.125, 5.2, 0.25)
_SAME_ONSET_S = 0.15


class TimingSection(Section):
    title = "Timing"

    def begin(self) -> None:
        self._frames: list[tuple[str, float, int, int, float, float]] = []
        self._errors = np.zeros(len(_ERROR_EDGES_MS) - 1)
        self._lags_ms: dict[str, tuple[Floats, Floats]] = {}
        self._labels: dict[str, RunLabel] = {}

    def add_recording(self, opened: Opened) -> None:
        self._labels[opened.name] = run_label(opened.participant, opened.name)
        if opened.run:
            with self.attempt("Frame timing is not made", opened.name):
                self._add_frames(opened)
        if opened.recording.montage.rows("photodiode"):
            with self.attempt("The light sensor is not checked", opened.name):
                self._add_sensor(opened)

    def _add_frames(self, opened: Opened) -> None:
        lit = [flip for flip in opened.recording.flips if flip.trial and flip.refresh_hz]
        times_s, trial, frame, refresh_hz, _, missed = np.array(lit).reshape(-1, 6).T
        if not (follows := np.diff(trial) == 0).any():
            raise InputError("no frame of flicker was logged.")
        intervals_ms = 1000 * np.diff(times_s)[follows]
        errors_ms = intervals_ms - 1000 * (np.diff(frame) / refresh_hz[1:])[follows]
        self._errors += np.histogram(errors_ms.clip(-5, 5), _ERROR_EDGES_MS)[0]
        counts = float(np.median(refresh_hz)), len(lit), int(missed.sum())
        self._frames.append((opened.name, *counts, errors_ms.std(), intervals_ms.max()))

    def _add_sensor(self, opened: Opened) -> None:
        recording, montage = opened.recording, opened.recording.montage
        rows = montage.rows("photodiode")
        marked_s = np.array([event.onset_s for event in recording.events if is_trial(event)])
        if not len(marked_s):
            raise InputError("there is no marked trial to compare it with.")
        lit_s = find_onsets(recording.data[rows[0]], montage.sfreq) / montage.sfreq
        after = np.append(lit_s, math.inf)[np.searchsorted(lit_s, marked_s - _SAME_ONSET_S)]
        lags_ms = np.where(after - marked_s < _SAME_ONSET_S, 1000 * (after - marked_s), np.nan)
        if np.isnan(lags_ms).all():
            raise InputError("it shows no light that begins near a trial's onset.")
        self._lags_ms[opened.name] = marked_s, lags_ms

    def write(self, document: Document) -> None:
        if self._frames:
            self._write_frames(document)
        if self._lags_ms:
            self._write_sensor(document)

    def _write_frames(self, document: Document) -> None:
        n_shown, n_dropped = (sum(int(row[k]) for row in self._frames) for k in (2, 3))
        document.page.facts(
            {
                "Frames of flicker": f"{n_shown:,}",
                "Dropped": f"{n_dropped:,} ({n_dropped / (n_shown + n_dropped):.2%})",
                "Longest frame": f"{max(row[5] for row in self._frames):.1f} ms",
            }
        )
        if np.count_nonzero(self._errors) > 1:
            caption = "Each frame's length against its plan. The outermost bars hold all beyond"
            bars = zip(_ERROR_EDGES_MS[:-1], _ERROR_EDGES_MS[1:], self._errors, strict=True)
            document.numbers("frame_errors", "from_ms to_ms n_frames", bars)
            with document.figure("frame_errors", caption, height_in=2, narrow=True) as (_, axes):
                axes.stairs(self._errors, _ERROR_EDGES_MS, fill=True, color=INK)
                axes.set(xlabel="Error (ms)", ylabel="Frames", yscale="log", ylim=(0.5, None))
        columns = "recording refresh_hz n_frames n_dropped jitter_ms longest_ms"
        rows = ((*row, *self._labels[row[0]]) for row in self._frames)
        document.numbers("frames", f"{columns} data participant visit run", rows)
        document.table(
            ("Recording", "Rate (Hz)", "Frames", "Dropped", "Jitter, SD (ms)", "Longest (ms)"),
            [(r[0], f"{r[1]:g}", *r[2:4], f"{r[4]:.2f}", f"{r[5]:.1f}") for r in self._frames],
            "Frames while a target flickered",
        )

    def _write_sensor(self, document: Document) -> None:
        rows = []
        caption = "When the sensor saw each trial's light begin, to the sample"
        columns = "recording onset_s light_lag_ms data participant visit run"
        with document.figure("light", caption, height_in=2) as (_, axes):
            for name, (marked_s, lags_ms) in self._lags_ms.items():
                axes.plot(marked_s / 60, lags_ms, ".", color=INK)
                seen = lags_ms[np.isfinite(lags_ms)]
                spread = shown(seen.std(ddof=1) if len(seen) > 1 else math.nan, ".1f")
                rows.append(
                    (name, f"{len(seen)} of {len(lags_ms)}", f"{np.median(seen):.1f}", spread)
                )
                each = zip(marked_s, lags_ms, strict=True)
                document.numbers("light", columns, ((name, *p, *self._labels[name]) for p in each))
            axes.set(xlabel="Time in the recording (min)", ylabel="Light after mark (ms)")
        header = ("Recording", "Onsets seen", "Median lag (ms)", "SD (ms)")
        document.table(header, rows, "The light sensor against the marked onsets")
