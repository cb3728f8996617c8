"""The `lines` output: one line of text for each decision, for anyone's own microcontroller."""

from photic.core.limits import MAX_TARGETS
from photic.hardware.devices.port import SerialPort, split_baud

BAUD = 115_200


class LinesOutput:
    """Writes `SELECT <target>\\n` to `PORT` or `PORT@BAUD`."""

    most_targets = MAX_TARGETS

    def __init__(self, port: str) -> None:
        self._wire = SerialPort(*split_baud(port, BAUD))

    def select(self, target: int, now_s: float) -> None:
        self._wire.write(b"SELECT %d\n" % target, now_s)

    def call(self, on: bool, now_s: float) -> None:
        """Writes `HELP`, or `ANSWERED`."""
        self._wire.write(b"HELP\n" if on else b"ANSWERED\n", now_s)

    def poll(self, now_s: float) -> None:
        # Reading notices a pulled cable, and keeps a talkative device from blocking.
        self._wire.read(now_s)

    def close(self) -> None:
        self._wire.close()
