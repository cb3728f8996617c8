"""The host's end of the link: greeting, acknowledgements, and noticing silence or a restart."""

import time
from typing import NamedTuple

from photic.core.errors import InputError, PhoticError
from photic.hardware.devices.frames import (
    BAUD,
    BYTE_S,
    REPLY,
    VERSION,
    Device,
    Frame,
    FrameReader,
    Opcode,
    Result,
)
from photic.hardware.devices.port import PortError, SerialPort, Wire

# Opening its port resets an Arduino, whose bootloader then ignores us for up to 2 s.
_PATIENCE_S = 5.0
_HELLO_EVERY_S = 0.1
_REFLASH = "Flash it with the sketch from `photic firmware`."


class Request(NamedTuple):
    """What was sent, and the earliest time at which the device can have had all of it."""

    kind: Opcode
    payload: bytes
    arrival_s: float
    position: int
    """How many requests were sent before it."""
    sent_s: float


class Message(NamedTuple):
    """A reply with the request that it answers, or a report with none."""

    request: Request | None
    result: int
    payload: bytes


class Link:
    """A link to one device. Every request is safe to repeat, so a caller sends what it wants
    until it sees the reply. Seconds with no reply at all raise `PortError`."""

    def __init__(self, wire: Wire, device: Device) -> None:
        self._wire, self._device = wire, device
        self._reader = FrameReader()
        self._sent: dict[int, Request] = {}
        self._hello_due_s = -float("inf")
        self._unanswered_since_s: float | None = None
        self.ready = False
        """The device has been greeted. Send nothing until then."""
        self.restarts = 0
        self.n_sent = 0

    def send(self, kind: Opcode, payload: bytes, now_s: float) -> None:
        """Send a request."""
        number = self.n_sent % 256
        data = Frame(kind, number, payload).encode()
        self._sent[number] = Request(kind, payload, now_s + len(data) * BYTE_S, self.n_sent, now_s)
        self.n_sent += 1
        if self._unanswered_since_s is None:
            self._unanswered_since_s = now_s
        self._wire.write(data, now_s)

    def poll(self, now_s: float) -> list[Message]:
        """What the device has sent since the last call."""
        frames = self._reader.feed(self._wire.read(now_s))
        messages = [message for frame in frames if (message := self._accept(frame))]
        if self.unanswered_s(now_s) > _PATIENCE_S:
            what = f"The {_title(self._device)} on {self._wire.name}"
            if self.ready:
                raise PortError(f"{what} has stopped answering. Check its cable and its power.")
            raise PortError(f"{what} does not answer. Is it the right port? {_REFLASH}")
        if not self.ready and now_s >= self._hello_due_s:
            self._hello_due_s = now_s + _HELLO_EVERY_S
            self.send(Opcode.HELLO, b"", now_s)
        return messages

    def unanswered_s(self, now_s: float) -> float:
        """How long the device has left requests without any reply."""
        return 0.0 if self._unanswered_since_s is None else now_s - self._unanswered_since_s

    def _accept(self, frame: Frame) -> Message | None:
        if frame.kind == Opcode.REPORT:
            return Message(None, Result.OK, frame.payload) if self.ready else None
        request = self._sent.get(frame.number)
        if request is None or frame.kind != request.kind | REPLY or not frame.payload:
            return None
        del self._sent[frame.number]
        self._unanswered_since_s = None
        result, payload = frame.payload[0], frame.payload[1:]
        if request.kind == Opcode.HELLO:
            self._check_identity(payload)
            self.ready = True
        elif result == Result.NOT_GREETED:
            self.restarts += self.ready
            self.ready = False
        else:
            return Message(request, result, payload)
        return None

    def _check_identity(self, identity: bytes) -> None:
        version, letter = identity.ljust(2, b"\0")[:2]
        board = f"The board on {self._wire.name}"
        if version != VERSION:
            raise InputError(f"{board} speaks link version {version}, not {VERSION}. {_REFLASH}")
        if letter != self._device:
            found = next((_title(d) for d in Device if d == letter), "unknown device")
            raise InputError(
                f"{board} is the {found}, not the {_title(self._device)}. Check the port."
            )


def open_board(port: str, device: Device) -> SerialPort:
    """Open a port, and wait until the right firmware answers on it."""
    wire = SerialPort(port, BAUD)
    link = Link(wire, device)
    try:
        while not link.ready:
            link.poll(time.monotonic())
            time.sleep(0.005)
    except PhoticError as error:
        wire.close()
        raise InputError(str(error)) from None
    return wire


def _title(device: Device) -> str:
    return "LED driver" if device == Device.LED_DRIVER else "wheelchair bridge"
