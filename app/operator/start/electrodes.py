"""The second page: each electrode's contact, live, and its name."""

import re
import time
from functools import partial

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from photic.app.operator.console import theme
from photic.app.operator.console.history import History
from photic.app.operator.console.plots import Traces
from photic.app.operator.console.theme import Card
from photic.app.operator.doctor.check import Check
from photic.app.operator.doctor.rehearsal import judge_channels
from photic.app.operator.start.head import HeadMap, placement_advice
from photic.app.operator.start.monitor import AmplifierMonitor
from photic.app.operator.start.roles import ChannelRoles
from photic.app.operator.start.run_file import RunFile
from photic.app.operator.start.widgets import StartPage, button, column, field, paragraph, row
from photic.app.processes.snapshot import Snapshot
from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.decoders.frontend.quality import SignalQuality, assess
from photic.hardware.channels import tidy_labels
from photic.hardware.sources.base import Chunk, Montage
from photic.hardware.sources.none import NO_EEG

_JUDGE_EVERY_S, _DRAW_EVERY_S = 0.5, 0.1
_JUDGED_S = 3.0
_SILENT_S = 2.0
_ROLES = {"eeg": "EEG", "photodiode": "Light sensor", "misc": "Not used"}
_COLOURS = {"ok": theme.GOOD, "warn": theme.WARN, "fail": theme.BAD}


class ElectrodesPage(StartPage):
    """A stream is listened to at once. A board is opened only by the Connect button."""

    title = "Electrodes"

    def __init__(self, run_file: RunFile) -> None:
        super().__init__(run_file)
        self._monitor: AmplifierMonitor | None = None
        self.roles: ChannelRoles | None = None
        self._is_board = False
        self._heard_s = self._judged_s = self._drawn_s = 0.0
        self.head, self.traces, self.channels = HeadMap(), Traces(), QTreeWidget()
        self.placement, self.advice = paragraph(""), paragraph("")
        self.connect_button = button("Connect", self._connect, "main")
        self.other_name = field("Or type any name for it, and press Enter")
        self.role_buttons = {
            kind: button(label, partial(self._use, kind)) for kind, label in _ROLES.items()
        }
        self._arrange()
        self.head.clicked.connect(self._name)
        self.other_name.returnPressed.connect(self._name_typed)
        self.channels.currentItemChanged.connect(lambda *_: self._show())
        self._restart()

    @property
    def is_busy(self) -> bool:
        monitor = self._monitor
        return bool(self._is_board and monitor and not (monitor.montage or monitor.error))

    def enter(self) -> None:
        source = self.run_file.config().source
        self._is_board = source.kind == "brainflow"
        self.roles = None
        self._restart()
        if self._is_board:
            port = f", which opens {source.serial_port}" if source.serial_port else ""
            self.advice.put(f"Switch the board on and press Connect{port}.")
        elif source.kind == NO_EEG:
            self.connect_button.hide()
            self.advice.put("Check the electrodes in the amplifier's own program.")
        else:
            self._connect()

    def leave(self) -> None:
        if self._monitor:
            self._monitor.close(wait=self._is_board)
        self._monitor = None

    def commit(self) -> None:
        if self.roles and not self.roles.montage.rows("eeg"):
            raise InputError("No channel is used as EEG. Choose one in the list, and press EEG.")

    def refresh(self) -> None:
        if (monitor := self._monitor) is None:
            return
        if monitor.error:
            self.leave()
            self.roles = None
            self._restart()
            self.advice.put("Not connected.", "bad")
            self.complained.emit(monitor.error)
            return
        if monitor.montage is None:
            return
        now_s = time.monotonic()
        if self.roles is None:
            self.roles, self._heard_s = ChannelRoles(monitor.montage, self.run_file), now_s
            self.complained.emit(self.roles.remark)
            self._restart()
        montage = self.roles.montage
        for chunk in monitor.take():
            self._add(montage, chunk)
            self._heard_s = now_s
        if now_s > self._judged_s + _JUDGE_EVERY_S:
            self._judged_s = now_s
            self._judge(montage, now_s - self._heard_s, monitor.warning)
        if self._history and now_s > self._drawn_s + _DRAW_EVERY_S:
            self._drawn_s = now_s
            self.traces.draw(self._history, self._quality)

    def _connect(self) -> None:
        self.complained.emit("")
        self._monitor = AmplifierMonitor(self.run_file.config())
        self.advice.put("Connecting...")
        self._show()

    def _restart(self) -> None:
        """Begin the traces and the verdicts anew, for other channels."""
        self._history: History | None = None
        self._quality: SignalQuality | None = None
        self._raw: Floats | None = None
        self._checks: dict[int, Check] = {}
        self._n_samples = 0
        for curve in self.traces.curves:
            curve.setVisible(False)
        n = len(self.roles.montage.channels) if self.roles else 0
        if n != self.channels.topLevelItemCount():
            self.channels.clear()
            self.channels.addTopLevelItems([QTreeWidgetItem([f"{k + 1}"]) for k in range(n)])
            self.channels.setCurrentItem(self.channels.topLevelItem(0))
        self._show()

    def _add(self, montage: Montage, chunk: Chunk) -> None:
        raw = chunk.data if self._raw is None else np.hstack([self._raw, chunk.data])
        self._raw = raw[:, -round(_JUDGED_S * montage.sfreq) :]
        if rows := montage.rows("eeg"):
            snapshot = Snapshot(
                channels=montage.names("eeg"),
                sfreq=montage.sfreq,
                first_sample=self._n_samples,
                samples=chunk.data[rows].T.clip(-1e30, 1e30).astype("<f4").tobytes(),
                gap=chunk.gap,
            )
            self._history = self._history or History(snapshot)
            self._history.channels = snapshot.channels
            self._history.add(snapshot)
            self._n_samples += len(chunk.times_s)

    def _judge(self, montage: Montage, silent_s: float, warning: str) -> None:
        rows, raw, self._checks = montage.rows("eeg"), self._raw, {}
        if silent_s > _SILENT_S:
            fix = "Check the amplifier, its battery and its connector program."
            self.advice.put(f"No EEG for {silent_s:.0f} s. {fix}", "bad")
        elif rows and raw is not None and raw.shape[1] >= montage.sfreq:
            self._quality = assess(raw[rows], montage.sfreq, microvolts=True)
            self._checks = dict(zip(rows, judge_channels(montage, raw), strict=True))
            poor = {at: check for at, check in self._checks.items() if check.state != "ok"}
            if poor:
                at = self._at if self._at in poor else next(iter(poor))
                self.advice.put(f"{montage.channels[at]}: {poor[at].fix}", "warn")
            else:
                good = "Every electrode has good contact."
                self.advice.put(warning or good, "warn" if warning else "good")
        else:
            self.advice.put("Listening..." if rows else "No channel is used as EEG.")
        self._show()

    @property
    def _at(self) -> int:
        return self.channels.currentIndex().row()

    @property
    def _can_edit(self) -> bool:
        return self._at >= 0 and self.run_file.get("source.kind") != "simulated"

    def _name(self, site: str) -> None:
        if (roles := self.roles) and self._can_edit:
            at, was_eeg = self._at, roles.montage.kinds[self._at] == "eeg"
            roles.rename(at, site)
            following = next((k for k in roles.montage.rows("eeg") if k > at), at)
            self.channels.setCurrentItem(self.channels.topLevelItem(following))
            (self._show if was_eeg else self._restart)()

    def _name_typed(self) -> None:
        name = " ".join(self.other_name.text().split())
        if not re.fullmatch(r"\w[\w .+'-]{0,19}", name):
            self.complained.emit("Name a channel with up to 20 letters and digits, as in PPO1h.")
            return
        self.complained.emit("")
        self.other_name.clear()
        self._name(tidy_labels([name])[0])

    def _use(self, kind: str) -> None:
        if self.roles:
            try:
                self.roles.use(self._at, kind)
                self.complained.emit("")
            except InputError as error:
                self.complained.emit(str(error))
            self._restart()

    def _show(self) -> None:
        roles, at = self.roles, self._at
        self.connect_button.setVisible(self._monitor is None)
        for kind, role in self.role_buttons.items():
            role.setVisible(roles is not None and self._can_edit)
            role.setChecked(roles is not None and at >= 0 and roles.montage.kinds[at] == kind)
        self.other_name.setVisible(roles is not None and self._can_edit)
        has_stream = bool(self.run_file.get("source.photodiode_stream"))
        self.role_buttons["photodiode"].setEnabled(not has_stream)
        states = {}
        for k, (name, kind) in enumerate(
            zip(roles.montage.channels, roles.montage.kinds, strict=True) if roles else ()
        ):
            check = self._checks.get(k)
            if item := self.channels.topLevelItem(k):
                found = f"Good: {check.found}" if check and check.state == "ok" else None
                found = (found or check.found).replace("uV", "\u00b5V").rstrip(".") if check else ""
                item.setText(1, name)
                item.setText(2, found if kind == "eeg" else _ROLES.get(kind, "Trigger"))
                item.setForeground(2, QColor(_COLOURS[check.state] if check else theme.MUTED))
            if kind == "eeg":
                states[name] = check.state if check else ""
        self.head.draw(states, roles.montage.channels[at] if roles and at >= 0 else "")
        advice, misplaced = placement_advice(list(states)) if states else ("", False)
        self.placement.put(advice, "warn" if misplaced else "")
        n_good = sum(state == "ok" for state in states.values())
        self._list.note.put(f"{n_good} of {len(states)} good" if self._checks else "")
        naming = f"Click where channel {at + 1} is. Blue rings are good places"
        self._head.note.put(naming if roles and self._can_edit else "")

    def _arrange(self) -> None:
        self.traces.plot.getAxis("left").setTicks([[]])
        self.channels.setColumnCount(3)
        self.channels.setHeaderHidden(True)
        self.channels.setRootIsDecorated(False)
        self.channels.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        if header := self.channels.header():
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        for role in self.role_buttons.values():
            role.setCheckable(True)
        self._head, self._list = Card("Head", self.head), Card("Channels", self.channels)
        # Advice of another length must not move the sites from under the pointer.
        self.placement.setStyleSheet("min-height: 2.2em; max-height: 2.2em;")
        self._head.body.addWidget(self.other_name)
        self._head.body.addWidget(self.placement)
        self._list.body.addLayout(
            row((self.advice, 1), self.connect_button, *self.role_buttons.values())
        )
        self.setLayout(row((self._head, 9), (column((self._list, 6), (self.traces, 5)), 11)))
