"""EEG from any board that BrainFlow drives."""

import contextlib
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
from brainflow.board_shim import BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError

from photic.core.errors import InputError, RunError
from photic.hardware import lsl
from photic.hardware.sources.base import Chunk, Warn
from photic.hardware.sources.boards import (
    NEED_MASTER,
    board_ids,
    board_name,
    described,
    habits,
    kept_rows,
)
from photic.hardware.sources.channel_map import ChannelMap, check_size
from photic.hardware.sources.settings import SourceSettings
from photic.hardware.sources.watchdog import Watchdog
from photic.hardware.timing.clock import SampleClock

_BUFFER_S = 120
_WALL_STEP_S = 0.005
_REOPEN_AFTER_S = 3.0
"""Until then, a radio that was out of range may come back by itself."""
_RETRY_S = 0.5
_FIXES = {
    "UNABLE_TO_OPEN_PORT_ERROR": "Check serial_port, close other programs that use it, and on "
    "Linux join the group dialout.",
    "PORT_ALREADY_OPEN_ERROR": "Close the other program that uses the board.",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "It is open already: close it first.",
    "INVALID_ARGUMENTS_ERROR": "Give what the board needs under [source]: serial_port, "
    "mac_address, serial_number, or ip_address and ip_port.",
}


def _parameters(name: str, settings: SourceSettings) -> Any:
    parameters = BrainFlowInputParams()
    for key in ("serial_port", "mac_address", "serial_number", "ip_address", "ip_port", "file"):
        setattr(parameters, key, getattr(settings, key))
    parameters.timeout = max(1, round(settings.timeout_s))
    if name in NEED_MASTER:
        if not settings.master_board:
            raise InputError(f"The {name} board needs master_board, the board behind its data.")
        parameters.master_board = board_ids()[board_name(settings.master_board)]
    if name == "playback" and not Path(settings.file).is_file():
        raise InputError(f"The playback board cannot read '{settings.file}'. Check 'file'.")
    if name in ("cyton", "cyton-daisy") and not settings.serial_port:
        raise InputError(
            f"The {name} board needs serial_port under [source], such as COM3 or /dev/ttyUSB0. "
            "`photic doctor` lists the ports."
        )
    return parameters


class BrainFlowSource:
    """A BrainFlow board on Photic's clock."""

    def __init__(self, settings: SourceSettings, warn: Warn) -> None:
        BoardShim.disable_board_logger()
        name = board_name(settings.name)
        parameters = _parameters(name, settings)
        master = board_name(settings.master_board) if name in NEED_MASTER else name
        title = f"The BrainFlow board '{name}'"
        description = described(master)
        if not description.get("eeg_channels"):
            raise InputError(f"The BrainFlow board '{master}' has no EEG channels. Choose another.")
        rows, counter = kept_rows(master)
        self._own_clock = habits(master).own_clock
        self._rows, self._stamp_row = list(rows), description["timestamp_channel"]
        self._title, self._commands = title, settings.commands
        self._default_hz = float(description["sampling_rate"])
        self._board = BoardShim(board_ids()[name], parameters)
        self._board_hz = self._open()
        sfreq = settings.sfreq or self._board_hz
        if habits(name).fixed_rate and not settings.sfreq and sfreq != self._default_hz:
            warn(
                f"{title} was told to sample at {sfreq:g} Hz, but its radio carries only "
                f"{self._default_hz:g} Hz, so Photic takes that. Leave the command out, or with "
                "firmware of your own set sfreq under [source]."
            )
            sfreq = self._default_hz
        try:
            check_size(title, len(rows), sfreq)
            self._map = ChannelMap(sfreq, list(rows.values()), settings, warn)
        except InputError:
            self._release()
            raise
        self.montage = self._map.montage
        self._clock = SampleClock(sfreq, counter, warn)
        self._watchdog = Watchdog(title, settings.reconnect_s, warn)
        self._wall_offset_s = lsl.now_s() - time.time()
        # Opened again, a file would start over as if it were new EEG.
        self._reopens = name not in NEED_MASTER
        self._heard_s: float | None = None
        self._reopening: threading.Thread | None = None
        self._reopened_hz = self._board_hz
        self._closed = threading.Event()

    def read(self, now_s: float) -> list[Chunk]:
        """All that has arrived since the last call. Never blocks."""
        if self._reopening:
            return self._take_back(self._reopening, max(now_s, lsl.now_s()))
        try:
            table = self._board.get_board_data()
        except BrainFlowError as error:
            if not self._reopens:
                raise RunError(f"BrainFlow cannot read the board: {error}. Start again.") from None
            return self._start_reopening()
        arrived_s = lsl.now_s()
        offset_s = arrived_s - time.time()
        stamps = table[self._stamp_row] + offset_s
        if self._own_clock or abs(offset_s - self._wall_offset_s) > _WALL_STEP_S:
            # The stamps are by another clock, or by ours as it stepped. Arrival is never wrong.
            stamps = np.full(len(stamps), arrived_s)
        self._wall_offset_s = offset_s
        now_s = max(now_s, arrived_s)
        self._watchdog.check(bool(len(stamps)), now_s)
        if len(stamps) or self._heard_s is None:
            self._heard_s = now_s
        elif self._reopens and now_s - self._heard_s > _REOPEN_AFTER_S:
            return self._start_reopening()
        return self._map.convert(self._clock.push(table[self._rows], stamps, arrived_s))

    def close(self) -> None:
        """Release the board, without which it cannot be opened again."""
        self._closed.set()
        if self._reopening:
            self._reopening.join()
        self._release()

    def _open(self) -> float:
        """Start the board, and give the rate that it has after the commands."""
        # The session may be another source's, which BrainFlow's destructor would release.
        self._board.is_prepared = lambda: False
        try:
            self._board.prepare_session()
            self._board.is_prepared = lambda: True
            # A Cyton loses packets if it is sent a command while it streams.
            for command in self._commands:
                # BrainFlow decodes the reply, which may hold the bytes of a stray packet.
                with contextlib.suppress(UnicodeDecodeError):
                    self._board.config_board(command)
            sfreq = self._rate_hz()
            self._board.start_stream(round(_BUFFER_S * sfreq))
        except BrainFlowError as error:
            self._release()
            raise _failure(self._title, error) from None
        return sfreq

    def _rate_hz(self) -> float:
        sfreq = self._default_hz
        with contextlib.suppress(BrainFlowError):
            sfreq = float(self._board.get_board_sampling_rate())
        return sfreq

    def _release(self) -> None:
        if self._board.is_prepared():
            with contextlib.suppress(BrainFlowError):
                self._board.release_session()
        self._board.is_prepared = lambda: False

    def _start_reopening(self) -> list[Chunk]:
        # Opening takes seconds and locks all of BrainFlow, so `read` keeps away meanwhile.
        self._reopening = threading.Thread(target=self._reopen, daemon=True)
        self._reopening.start()
        return self._map.convert(self._clock.interrupt())

    def _reopen(self) -> None:
        self._release()
        while not self._closed.wait(_RETRY_S):
            with contextlib.suppress(RunError):
                self._reopened_hz = self._open()
                return

    def _take_back(self, reopening: threading.Thread, now_s: float) -> list[Chunk]:
        self._watchdog.check(False, now_s)
        if not reopening.is_alive():
            self._reopening = self._heard_s = None
            if self._reopened_hz != self._board_hz:
                raise RunError(
                    f"{self._title} came back at {self._reopened_hz:g} Hz, and was at "
                    f"{self._board_hz:g} Hz. Set its rate with commands, and start again."
                )
        return []


def _failure(title: str, error: Exception) -> RunError:
    code = str(error).partition(":")[0]
    fix = _FIXES.get(code, "Check that it is switched on, charged and in range.")
    return RunError(f"{title} cannot be opened ({code}). {fix}")
