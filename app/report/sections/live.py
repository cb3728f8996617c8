"""What happened in a live run: its decisions, the text typed, and the wheelchair's commands."""

from typing import NamedTuple

import numpy as np

from photic.app.analysis.conditions import Opened
from photic.app.analysis.labels import RunLabel, run_label
from photic.app.analysis.observations import Scale
from photic.app.report.document import Document, Section
from photic.app.report.drawing import INK
from photic.app.report.plotting import GREY
from photic.app.report.wording import listed, short


class _Action(NamedTuple):
    recording: str
    time_s: float
    kind: str
    what: object
    took_s: float | None = None
    probability: object = None


# Each kind of entry, and the detail that says what it was.
_KINDS = {"decision": "target", "key": "label", "command": "command", "disarmed": "reason"}
# A protocol's closed-loop steps: each measure's detail, its factor and its unit.
_MEASURES = {
    "selection": {"selection accuracy": ("right", 100, "%"), "selection time": ("time_s", 1, "s")},
    "spelled": {
        "spelling speed": ("correct_chars_per_min", 1, "characters/min"),
        "spelling accuracy": ("accuracy", 100, "%"),
        "spelling ITR": ("itr_bits_per_min", 1, "bit/min"),
    },
}


class Live(Section):
    title = "Live decisions"

    def begin(self) -> None:
        self._actions: list[_Action] = []
        self._labels: dict[str, RunLabel] = {}
        self._typed: list[tuple[str, object, object]] = []

    def add_recording(self, opened: Opened) -> None:
        self._labels[opened.name] = run_label(opened.participant, opened.name)
        for name, figures in _MEASURES.items():
            for entry in opened.named(name):
                known = {
                    **entry.details,
                    "right": entry.details.get("cue") == entry.details.get("target"),
                }
                for measure, (key, factor, unit) in figures.items():
                    if isinstance(value := known.get(key), int | float):
                        self.note(opened, entry, measure, factor * value, Scale(unit))
        for event, details in opened.run.entries if opened.run else ():
            if event.name in _KINDS:
                what, took_s = details.get(_KINDS[event.name]), event.duration_s or None
                whence = opened.name, event.onset_s + event.duration_s, event.name
                self._actions.append(_Action(*whence, what, took_s, details.get("probability")))
        if spelled := opened.named("spelled"):
            self._typed += ((opened.name, d.get("intended"), d.get("typed")) for _, d in spelled)
        elif opened.run and (keys := opened.named("key")):
            goal = opened.run.info.configuration.get("spell", {}).get("text") or None
            self._typed.append((opened.name, goal, keys[-1].details.get("text")))

    def write(self, document: Document) -> None:
        if not self._actions:
            return
        rows = ((*action, *self._labels[action.recording]) for action in self._actions)
        document.numbers("live", f"{' '.join(_Action._fields)} data participant visit run", rows)
        decisions, keys, commands, stops = (
            [action for action in self._actions if action.kind == kind] for kind in _KINDS
        )
        if decisions:
            _write_decisions(document, decisions)
        if keys:
            document.table(("Recording", "To copy", "Typed"), self._typed, "The text, or its end")
        if commands or stops:
            _write_commands(document, commands, stops)
        if not any(self.observations.scales.keys() & own.keys() for own in _MEASURES.values()):
            document.page.paragraph(
                "A recording does not hold the target that the user meant each time, so these "
                "decisions have no accuracy. Any accuracy above is that of the cued trials."
            )


def _write_decisions(document: Document, decisions: list[_Action]) -> None:
    took_s = np.array([action.took_s or 0.0 for action in decisions])
    none = np.array([action.what is None for action in decisions])
    document.page.facts(
        {
            "Selections": int(np.sum(~none)),
            "Trials with none": int(none.sum()),
            "Mean time to decide": f"{took_s.mean():.2f} s",
        }
    )
    with document.figure("live decisions", "How long each decision took") as (fig, axes):
        order = np.arange(1, len(decisions) + 1)
        axes.plot(order[~none], took_s[~none], "o", color=INK)
        if none.any():
            axes.plot(order[none], took_s[none], "x", color=GREY, label="no selection")
            fig.legend(loc="outside lower center")
        axes.set(xlabel="Decision", ylabel="Time (s)", ylim=(0, 1.1 * took_s.max() or 1))
        axes.locator_params(axis="x", integer=True)


def _write_commands(document: Document, commands: list[_Action], stops: list[_Action]) -> None:
    document.page.facts({"Commands": len(commands), "Times disarmed": len(stops)})
    names = list(dict.fromkeys(str(action.what) for action in commands))
    caption, height_in = "The wheelchair's commands", 1.1 + 0.22 * len(names)
    with document.figure("live commands", caption, height_in=height_in) as (_, axes):
        rows = [names.index(str(action.what)) for action in commands]
        axes.plot(
            [action.time_s for action in commands], rows, "|", color=INK, markersize=10, mew=1.5
        )
        for stop in stops:
            axes.axvline(stop.time_s, color=GREY, linestyle=":")
        axes.set_yticks(range(len(names)), map(short, names))
        axes.set(xlabel="Time in the recording (s)", ylim=(max(len(names), 1) - 0.5, -0.5))
    if stops:
        reasons = listed(str(stop.what) for stop in stops)
        document.page.paragraph(f"Dotted lines mark where the chair was disarmed: {reasons}.")
