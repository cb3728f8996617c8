"""What BrainFlow says of each board, and what only its source code tells."""

from dataclasses import dataclass
from typing import Any

from brainflow.board_shim import BoardIds, BoardShim
from brainflow.exit_codes import BrainFlowError

from photic.core.errors import unknown
from photic.hardware.sources.channel_map import Row
from photic.hardware.timing.clock import Counter

NEED_MASTER = ("playback", "streaming")


@dataclass(frozen=True)
class Habits:
    """How a board's table differs from microvolts, Unix seconds and a count of samples."""

    wraps_at: int | None = None
    """Where the device's own count wraps, or 0 to learn that. None: the count must prove itself."""
    counts: bool = True
    """False where the packet number also counts other sensors' packets."""
    own_clock: bool = False
    """Its stamps are by the device's clock, which may be off, and may be in milliseconds."""
    fixed_rate: bool = False
    """Its radio carries one rate, though BrainFlow reports whichever was commanded."""
    unit: str = "uV"


# The longest entry that begins a board's name holds for it.
_HABITS = {
    "synthetic": Habits(wraps_at=256),
    "cyton": Habits(wraps_at=256, fixed_rate=True),
    "cyton-wifi": Habits(wraps_at=256),
    "cyton-daisy-wifi": Habits(wraps_at=256),
    "ganglion": Habits(wraps_at=0, fixed_rate=True),
    "ganglion-wifi": Habits(wraps_at=0),
    "unicorn": Habits(wraps_at=0),
    "muse": Habits(wraps_at=2**16),
    "muse-s-athena": Habits(counts=False),
    "explore": Habits(counts=False),
    "notion": Habits(own_clock=True),
    "crown": Habits(own_clock=True),
    "biolistener": Habits(own_clock=True),
    "ant-neuro": Habits(wraps_at=0, unit="V"),
}


def habits(board: str) -> Habits:
    """What is known of a board."""
    return _HABITS.get(max(filter(board.startswith, _HABITS), key=len, default=""), Habits())


def board_ids() -> dict[str, int]:
    """BrainFlow's number for each board, by its name in Photic."""
    return {_name(board.name): board.value for board in BoardIds if board is not BoardIds.NO_BOARD}


def _name(constant: str) -> str:
    # BrainFlow 5.22 misspells the Athena.
    name = constant.lower().replace("anthena", "athena")
    return name.replace("_board", "").replace("_file", "").replace("_", "-")


def eeg_boards() -> list[str]:
    """The names of the boards that give EEG of their own."""
    return [b for b in board_ids() if b not in NEED_MASTER and described(b).get("eeg_channels")]


def described(board: str) -> dict[str, Any]:
    """BrainFlow's description of a board's table."""
    try:
        return dict(BoardShim.get_board_descr(board_ids()[board]))
    except BrainFlowError:
        return {}


def board_name(typed: str) -> str:
    """A board's name in Photic, from any spelling of its BrainFlow name, or from its number."""

    def key(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower())).replace("board", "").replace("file", "")

    for name, number in board_ids().items():
        if typed.strip() == str(number) or (key(typed) == key(name)):
            return name
    raise unknown("BrainFlow board", typed, board_ids())


def kept_rows(board: str) -> tuple[dict[int, Row], Counter | None]:
    """The rows worth keeping, EEG first, by their place in BrainFlow's table, and their counter."""
    description, known = described(board), habits(board)
    eeg = description.get("eeg_channels", [])
    names = description.get("eeg_names", "").split(",")
    names = names if len(names) == len(eeg) else [""] * len(eeg)
    rows = {at: Row(name, "eeg", known.unit) for at, name in zip(eeg, names, strict=True)}
    for group in ("analog", "other", "emg", "eog", "ecg"):
        name = "bipolar" if (group, known.unit) == ("emg", "V") else group
        unit = "" if group in ("analog", "other") else known.unit
        for number, at in enumerate(description.get(f"{group}_channels", []), start=1):
            rows.setdefault(at, Row(f"{name}{number}", "misc", unit))
    if "package_num_channel" not in description or not known.counts:
        return rows, None
    rows[at := description["package_num_channel"]] = Row("Counter", "misc")
    return rows, Counter(list(rows).index(at), known.wraps_at or 0, known.wraps_at is not None)
