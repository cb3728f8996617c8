"""The console's window."""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtGui import QCloseEvent, QKeySequence, QResizeEvent, QShortcut
from PyQt6.QtWidgets import QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from photic.app.operator.console import theme
from photic.app.operator.console.history import History
from photic.app.operator.console.panels import Activity, Clocks, Electrodes, TargetsCard
from photic.app.operator.console.plots import Complexity, Spectrum, Traces
from photic.app.operator.console.theme import Text
from photic.app.processes.snapshot import Snapshot
from photic.app.tasks.drive.view import ARMED_FAST, ARMED_SLOW
from photic.decoders.frontend.quality import SignalQuality

_ANALYSE_S = 0.5
_SILENT_S = 1.0
_SPACING_PX = 10


class RunLink(Protocol):
    """See `Attachment`."""

    run_id: str
    problem: str

    @property
    def is_heard(self) -> bool: ...
    def take(self) -> list[Snapshot]: ...
    def stop(self) -> None: ...


class Control(NamedTuple):
    """What only a console that the run itself started has."""

    order: Callable[[str], None]
    has_chair: bool


class ConsoleWindow(QWidget):
    """Call `refresh` often. Without `control` it can watch and stop, and no more."""

    def __init__(self, link: RunLink, control: Control | None = None) -> None:
        super().__init__()
        self._link, self._control = link, control
        self._latest: Snapshot | None = None
        self._history: History | None = None
        self._quality: SignalQuality | None = None
        self._heard_s = self._analysed_s = 0.0
        self._type_px = 0
        self.state, self.status = Text("large"), Text(gives_way=True)
        self.about = Text("note", gives_way=True)
        self.pause, self.arm = self._button("Pause", "pause"), self._button("Arm", "arm")
        self.stop = self._button("STOP  (space)", "stop")
        self.traces, self.spectrum, self.entropy = Traces(), Spectrum(), Complexity()
        self.activity, self.targets = Activity(), TargetsCard()
        self.electrodes, self.clocks = Electrodes(), Clocks()
        for key in ("Space", "Escape"):
            QShortcut(QKeySequence(key), self).activated.connect(lambda: self._send("stop"))
        self.setObjectName("console")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setWindowTitle(f"Photic console {link.run_id[:6]}")
        self._arrange()
        self.refresh()

    def refresh(self) -> None:
        """Take in what the run has sent, and show it."""
        now_s, snapshots = time.monotonic(), self._link.take()
        for snapshot in snapshots:
            history = self._history = self._history or History(snapshot)
            if (snapshot.channels, snapshot.sfreq) == (history.channels, history.sfreq):
                history.add(snapshot)
                self.clocks.add(snapshot.timing)
                self._latest, self._heard_s = snapshot, now_s
        self._show_state(now_s - self._heard_s)
        if not (snapshots and self._latest and self._history):
            return
        if now_s - self._analysed_s >= _ANALYSE_S:
            self._analysed_s, self._quality = now_s, self._history.quality()
            if self._quality:
                self.electrodes.draw(self._history.channels, self._quality)
            self.spectrum.draw(self._history, self._quality)
            self.entropy.draw(self._latest.entropy)
            self.clocks.draw()
        self.traces.draw(self._history, self._quality)
        self.activity.draw(self._latest)
        self.targets.draw(self._latest.evidence)
        self._side.setStretchFactor(self.activity, 6 if self._latest.scene.room else 0)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self._control:
            self._send("stop")
        super().closeEvent(event)

    def changeEvent(self, event: QEvent | None) -> None:
        moved = event is not None and event.type() == QEvent.Type.ActivationChange
        if moved and self._control and self._control.has_chair and not self.isActiveWindow():
            self._send("key:unfocused")
        super().changeEvent(event)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        # In the start window, the type is as large as it is with a window of its own.
        height = (self.window() or self).height()
        px = max(11, min(height // 55, self.width() // 98, 24))
        if px != self._type_px:
            self._type_px = px
            self.setStyleSheet(theme.style_sheet(px))
            for plot in (self.traces, self.spectrum, self.entropy):
                plot.set_type_size(round(0.9 * px))

    def _button(self, text: str, order: str) -> QPushButton:
        button = QPushButton(text)
        button.setObjectName(order)
        # With no focus, no key can press it: space must always mean stop.
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        (button.pressed if order == "stop" else button.clicked).connect(lambda: self._send(order))
        return button

    def _send(self, order: str) -> None:
        if self._control:
            self._control.order(order)
        elif order == "stop":
            self._link.stop()

    def _show_state(self, silent_s: float) -> None:
        latest, control, problem = self._latest, self._control, self._link.problem
        live = latest is not None and silent_s < _SILENT_S and not problem
        if problem:
            self.state.put(problem, "warn")
        elif latest is None:
            self.state.put("Waiting for the run")
        elif not live:
            self.state.put(f"No word for {silent_s:.0f} s", "bad")
        elif latest.timing.eeg_lag_s > _SILENT_S:
            self.state.put("\u25cf No EEG", "bad")
        elif latest.scene.title in (ARMED_SLOW, ARMED_FAST):
            self.state.put("\u25cf Armed", "warn")
        elif latest.paused:
            self.state.put("\u275a\u275a Paused", "warn")
        else:
            self.state.put("\u25cf Running", "good")
        # A state that is not fresh, such as "disarmed", must not pass for the present one.
        self.status.put(latest.status if latest and live else "")
        minutes, seconds = divmod(int(self._history.recorded_s) if self._history else 0, 60)
        about = [f"Run {self._link.run_id[:6]}", f"{minutes}:{seconds:02d}"]
        about += ["Simulated EEG"] if latest and latest.simulated else []
        if control:
            about.append("Closing this window stops the run")
        elif not problem:
            about.append(
                "Can watch and stop" if self._link.is_heard else "Stop is not connected yet"
            )
        self.about.put("  \u00b7  ".join(about))
        self.pause.setText("Resume" if latest and latest.paused else "Pause")
        self.pause.setEnabled(live and control is not None)
        self.arm.setEnabled(live and control is not None and control.has_chair)

    def _arrange(self) -> None:
        words, header, lower = QVBoxLayout(), QHBoxLayout(), QHBoxLayout()
        main, self._side, body = QVBoxLayout(), QVBoxLayout(), QHBoxLayout()
        whole = QVBoxLayout(self)
        whole.setContentsMargins(*[_SPACING_PX + 2] * 4)
        whole.setSpacing(_SPACING_PX)
        words.setSpacing(1)
        words.addWidget(self.status)
        words.addWidget(self.about)
        header.addWidget(self.state)
        header.addSpacing(_SPACING_PX)
        header.addLayout(words, 1)
        # Arm keeps away from Stop, which may be hit in a hurry.
        for button in (self.arm, self.pause, self.stop):
            header.addWidget(button)
        for button in () if self._control else (self.pause, self.arm):
            button.setToolTip("Needs the run's own console: photic run --console")
        lower.addWidget(self.spectrum, 1)
        lower.addWidget(self.entropy, 1)
        main.addWidget(self.traces, 13)
        main.addLayout(lower, 7)
        for card, stretch in ((self.activity, 0), (self.targets, 5), (self.electrodes, 3)):
            self._side.addWidget(card, stretch)
        self._side.addWidget(self.clocks)
        body.addLayout(main, 3)
        body.addLayout(self._side, 2)
        whole.addLayout(header)
        whole.addLayout(body, 1)
        # Last: shown before it has a parent, it would be a window and take the keyboard.
        self.arm.setVisible(self._control is None or self._control.has_chair)
