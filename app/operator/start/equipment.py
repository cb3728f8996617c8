"""The first page: the amplifier, the flicker, the light sensor and the chair. It opens no port."""

import time
from contextlib import suppress
from typing import Any, NamedTuple

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QGuiApplication
from PyQt6.QtWidgets import QListWidget, QListWidgetItem

from photic.app.operator.console.theme import Card
from photic.app.operator.start.run_file import RunFile
from photic.app.operator.start.widgets import (
    Choice,
    Form,
    StartPage,
    column,
    field,
    paragraph,
    row,
    scrolling,
)
from photic.core.errors import InputError
from photic.hardware.devices.chair import CONTROLLERS
from photic.hardware.devices.obstacles import Sensor
from photic.hardware.devices.port import SIMULATED, list_ports
from photic.hardware.devices.trigger_ports import split_trigger
from photic.hardware.lsl import lsl, use_peers
from photic.hardware.sources.none import NO_EEG
from photic.hardware.sources.settings import SourceSettings
from photic.hardware.sources.streams import is_private
from photic.stimuli.screen.host import numbered

_LOOK_EVERY_S = 1.0
_MOST_PORTS = 4
_WINDOW = [1280, 720]
_ON_DRIVER = "\0driver"
_ADDRESSES = ("mac_address", "serial_number", "ip_address")
_PORT_HINT = "Choose or type, such as COM3"


class Amplifier(NamedTuple):
    """What tells one source from another."""

    kind: str
    name: str = ""
    source_id: str = ""


_BOARD, _SIMULATED = Amplifier("brainflow"), Amplifier("simulated")
_ALWAYS = {
    _BOARD: "A BrainFlow board\nOpenBCI, Muse, Unicorn, BrainBit and others",
    _SIMULATED: "The simulated participant\nTo rehearse with no hardware",
    Amplifier(
        NO_EEG
    ): "None: the amplifier's program records the EEG\nFor a protocol with triggers",
}


def offered_streams(infos: list[Any]) -> dict[Amplifier, str]:
    """The LSL streams that carry samples, EEG first, each with its description."""
    usable = [
        info
        for info in infos
        if info.nominal_srate() > 0
        and info.channel_format() != lsl().cf_string
        and not is_private(info)
    ]
    names = [info.name().strip().casefold() for info in usable]
    offered = {}
    for info in sorted(usable, key=lambda i: (i.type().lower() != "eeg", i.name(), i.source_id())):
        # A connector may make a new source_id each day, so only namesakes are told apart by it.
        name = info.name().strip()
        source_id = info.source_id() if names.count(name.casefold()) > 1 else ""
        about = f"LSL stream of type {info.type()}, {info.channel_count()} channels at "
        about += f"{info.nominal_srate():g} Hz, on {info.hostname()}"
        offered[Amplifier("lsl", name, source_id)] = f"{name} {source_id}".strip() + f"\n{about}"
    return offered


def _boards() -> list[str]:
    with suppress(ImportError, OSError):
        from photic.hardware.sources.boards import eeg_boards

        return sorted(eeg_boards())
    return []


class EquipmentPage(StartPage):
    """Lists what this computer has, and keeps looking while it is shown."""

    title = "Equipment"

    def __init__(self, run_file: RunFile) -> None:
        super().__init__(run_file)
        self._resolver: Any = None
        self._looked_s, self._streams = 0.0, dict[Amplifier, str]()
        self._listed: dict[Amplifier, str] = {}
        self.amplifiers, self._hint = QListWidget(), paragraph()
        self.amplifiers.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.board = Choice([(name, name) for name in _boards()], "Choose or type its name")
        self.board_port, self.led_port, self.chair_port = (Choice(hint=_PORT_HINT) for _ in "123")
        self.trigger = Choice(hint="None, or choose or type a port")
        self._addresses = {key: field("If the board needs one") for key in _ADDRESSES}
        self.light = Choice(
            [
                ("A screen", "screen"),
                ("The LED driver", "led"),
                ("The LED driver's simulated twin", f"led:{SIMULATED}"),
                ("A simulated display: nothing flickers", SIMULATED),
            ]
        )
        self.screen_number, self.window_size, self.sensor = Choice(), Choice(), Choice()
        self._screen_hint, self._found = paragraph(), paragraph()
        self.chair = Choice(
            [("Simulated", ""), *((f"On a {k.capitalize()} controller", k) for k in CONTROLLERS)]
        )
        self.obstacles = Choice(
            [("None", ()), ("Four rangers and two bumpers", tuple(map(str, Sensor)))]
        )
        self.obstacle_port = Choice(hint=_PORT_HINT)
        self._arrange()
        self._recall()
        self.amplifiers.currentRowChanged.connect(self._picked)
        for choice in (self.light, self.chair, self.obstacles, self.window_size):
            choice.currentIndexChanged.connect(self._reveal)

    def enter(self) -> None:
        try:
            use_peers(self.run_file.get("peers", ()))
        except InputError as error:
            # No page shows them, so a refusal would come back at every start.
            self.run_file.update({"peers": None})
            self.complained.emit(f"Only this computer is searched. {error}")
        self._resolver, self._looked_s = lsl().ContinuousResolver(forget_after=3.0), 0.0

    def leave(self) -> None:
        self._resolver = None

    def refresh(self) -> None:
        if self._resolver and time.monotonic() > self._looked_s + _LOOK_EVERY_S:
            self._looked_s = time.monotonic()
            self._streams = offered_streams(self._resolver.results())
            self._look()

    def commit(self) -> None:
        if (chosen := self._chosen) is None:
            raise InputError("Choose an amplifier, or the simulated participant to rehearse.")
        if chosen == _BOARD and not self.board.value:
            raise InputError("Choose the BrainFlow board.")
        kind, _, twin = self.light.value.partition(":")
        if self.light.value == "led" and not self.led_port.value:
            raise InputError("Choose the LED driver's serial port.")
        if self.chair.value and not self.chair_port.value:
            raise InputError("Choose the wheelchair's serial port, or the simulated chair.")
        if self._needs_sensor_board and not self.obstacle_port.value:
            raise InputError("Choose the serial port of the board that the sensors are wired to.")
        triggers = [one.strip() for one in self.trigger.value.split(",") if one.strip()]
        if chosen.kind == NO_EEG and not triggers:
            raise InputError("Choose where the triggers go. Without them no EEG can be joined.")
        for trigger in triggers:
            split_trigger(trigger)
        self._commit_source(chosen)
        sensor, size = self.sensor.value, self.window_size.value
        stream = "" if sensor == _ON_DRIVER else sensor
        self.run_file.update(
            {
                "triggers": triggers,
                "display.kind": kind,
                "display.port": twin or self.led_port.value if kind == "led" else None,
                "display.screen": self.screen_number.value or None,
                "display.window": size is not False,
                "display.size": size,
                "display.sensor": sensor == _ON_DRIVER,
                "source.photodiode_stream": stream,
                "drive.chair": self.chair.value and f"{self.chair.value}:{self.chair_port.value}",
                "drive.sensors": list(self.obstacles.value),
                "drive.sensor_port": self.obstacle_port.value if self._needs_sensor_board else None,
            }
        )
        if stream:
            self.run_file.update({"source.photodiode": None, "source.photodiode_bit": None})

    @property
    def _needs_sensor_board(self) -> bool:
        return self.chair.value == "sabertooth" and bool(self.obstacles.value)

    def _commit_source(self, chosen: Amplifier) -> None:
        source = chosen._replace(name=self.board.value) if chosen == _BOARD else chosen
        if source != self._in_file():
            # Channel names, unit and the rest described the other amplifier.
            self.run_file.update({f"source.{key}": None for key in SourceSettings.model_fields})
            self.run_file.update({f"source.{k}": v for k, v in source._asdict().items()})
        if chosen == _BOARD:
            self.run_file.update({"source.serial_port": self.board_port.value})
            self.run_file.update(
                {f"source.{k}": v.text().strip() for k, v in self._addresses.items()}
            )

    def _in_file(self) -> Amplifier | None:
        kind, name, source_id = (self.run_file.get(f"source.{key}") for key in Amplifier._fields)
        is_set = any(self.run_file.get(f"source.{key}") for key in SourceSettings.model_fields)
        return Amplifier(kind or "lsl", name, source_id) if is_set else None

    def _recall(self) -> None:
        config, known = self.run_file.config(), self._in_file()
        display, source = config.display, config.source
        self._chosen = _BOARD if known and known.kind == _BOARD.kind else known
        self._remembered = self._chosen
        self.board.choose(source.name if self._chosen == _BOARD else "cyton")
        self.board_port.choose(source.serial_port)
        for key, line in self._addresses.items():
            line.setText(getattr(source, key))
        is_twin = (display.kind, display.port) == ("led", SIMULATED)
        self.light.choose(f"led:{SIMULATED}" if is_twin else display.kind)
        self.led_port.choose("" if is_twin else display.port)
        self.trigger.choose(", ".join(config.triggers))
        kind, _, port = config.drive.chair.partition(":")
        self.chair.choose(kind if config.drive.is_real else "")
        self.chair_port.choose(port if config.drive.is_real else "")
        fitted = tuple(map(str, config.drive.sensors))
        self.obstacles.choose(fitted, ", ".join(fitted))
        self.obstacle_port.choose(config.drive.sensor_port)
        self._screen, self._sensor_stream = display.screen, source.photodiode_stream
        self._size = list(display.size or _WINDOW)
        self._look()
        self.screen_number.choose(display.screen)
        has_window = display.window or display.kind == "screen"
        self.window_size.choose(has_window and (self._size if display.size else None))
        on_driver = display.sensor and display.kind == "led"
        self.sensor.choose(source.photodiode_stream or (_ON_DRIVER if on_driver else ""))
        self._reveal()

    def _look(self) -> None:
        listed = dict(self._streams)
        for wanted in (self._remembered, self._chosen):
            if wanted and wanted not in {**listed, **_ALWAYS}:
                name = ":".join(filter(None, wanted[wanted.kind == "lsl" : 2])) or "Any EEG stream"
                absent = wanted.kind == "lsl" and wanted.name
                about = "Not seen now: start its LSL connector" if absent else "As in the run file"
                listed[wanted] = f"{name}\n{about}"
        listed |= _ALWAYS
        if listed != self._listed:
            self._listed = listed
            self.amplifiers.blockSignals(True)
            self.amplifiers.clear()
            for text in listed.values():
                self.amplifiers.addItem(QListWidgetItem(text))
            if self._chosen:
                self.amplifiers.setCurrentRow(list(listed).index(self._chosen))
            self.amplifiers.blockSignals(False)
        n = len(self._streams)
        self._source.note.put(f"{n or 'No'} LSL stream{'s' * (n != 1)} found")
        ports = [(f"{p} ({what})".removesuffix(" (n/a)"), p) for p, what in list_ports().items()]
        for choice in (self.board_port, self.led_port, self.chair_port, self.obstacle_port):
            if not choice.hasFocus():
                choice.offer(ports)
        if not self.trigger.hasFocus():
            self.trigger.offer([*ports, ("LSL markers", "lsl")])
        screens = {self._screen: "not connected"} | {
            k: f"{round(s.size().width() * s.devicePixelRatio())} x "
            f"{round(s.size().height() * s.devicePixelRatio())}, {s.refreshRate():.0f} Hz"
            for k, s in enumerate(numbered(QGuiApplication.screens()))
        }
        described = [(f"Screen {k}: {screens[k]}", k) for k in sorted(screens)]
        self.screen_number.offer(described)
        names = ", ".join(label for label, _ in ports[:_MOST_PORTS]) or "none"
        names += " and more" * (len(ports) > _MOST_PORTS)
        self._found.put("\n".join([*(label for label, _ in described), f"Serial ports: {names}"]))
        self._reveal()

    def _picked(self, index: int) -> None:
        if index >= 0:
            self._chosen = list(self._listed)[index]
            self._reveal()

    def _reveal(self) -> None:
        light, is_board = self.light.value, self._chosen == _BOARD
        sizes: list[tuple[str, Any]] = [("Full screen", None)]
        sizes += [("A window of {} x {}".format(*self._size), self._size)]
        self.window_size.offer(sizes + [("No window", False)] * (light != "screen"))
        streams = [s.name for s in self._streams if s != self._chosen]
        names = filter(None, dict.fromkeys([self._sensor_stream, self.sensor.value, *streams]))
        self.sensor.offer(
            [("None, or on a channel of the amplifier", "")]
            + [("On the LED driver, facing LED 0", _ON_DRIVER)] * light.startswith("led")
            + [(f"The LSL stream {name}", name) for name in names if name != _ON_DRIVER]
        )
        self._source.reveal(is_board, self.board, self.board_port, *self._addresses.values())
        self._flicker.reveal(light == "led", self.led_port)
        self._flicker.reveal(self.window_size.value is not False, self.screen_number)
        self._drive.reveal(bool(self.chair.value), self.chair_port)
        self._drive.reveal(self._needs_sensor_board, self.obstacle_port)
        self._hint.put(
            "No port is opened until you press Connect, on the next page."
            if is_board
            else "An amplifier appears here within seconds of starting its LSL connector."
        )
        covers = len(QGuiApplication.screens()) == 1 and self.window_size.value is None
        self._screen_hint.setVisible(covers)

    def _arrange(self) -> None:
        labels = ("MAC address", "Serial number", "IP address")
        self._source = Form(
            "Amplifier",
            ("Board", self.board),
            ("Serial port", self.board_port),
            *zip(labels, self._addresses.values(), strict=True),
        )
        self._source.body.insertWidget(1, self.amplifiers, 1)
        self._source.body.addWidget(self._hint)
        self._flicker = Form(
            "Flicker",
            ("Comes from", self.light),
            ("Serial port", self.led_port),
            ("Participant sees", self.window_size),
            ("On", self.screen_number),
            ("Triggers to", self.trigger),
            ("Light sensor", self.sensor),
        )
        self._screen_hint.put(
            "With one screen, the participant's window covers this one during a run. "
            "Escape ends the run and brings you back."
        )
        self._flicker.body.addWidget(self._screen_hint)
        hint = "A light sensor measures when the light really changes. Mark its channel on page 2."
        self._flicker.body.addWidget(paragraph(text=hint))
        self._drive = Form(
            "Wheelchair",
            ("Chair", self.chair),
            ("Serial port", self.chair_port),
            ("Obstacles", self.obstacles),
            ("Their port", self.obstacle_port),
        )
        self._drive.note.put("For driving only")
        hint = "A real chair needs a wired emergency stop. It moves only after you arm it."
        self._drive.body.addWidget(paragraph(text=hint))
        found = Card("On this computer")
        found.body.addLayout(column(self._found))
        self._drive.body.addStretch(1)
        left = column((self._source, 1), found)
        self.setLayout(scrolling(row((left, 1), (column(self._flicker, (self._drive, 1)), 1))))
