"""Which BrainFlow board wrote a file. Its files name neither the board nor their columns."""

from dataclasses import dataclass, replace
from typing import Any

from photic.core.errors import InputError, unknown


@dataclass(frozen=True)
class BoardLayout:
    """What a board's columns hold."""

    sfreq: float
    eeg: tuple[int, ...]
    names: tuple[str, ...]
    counter: int | None
    """None if its packet numbers do not count samples."""
    time: int
    marker: int | None


def board_layouts(width: int, board: str | None = None, skip: int = 0) -> dict[str, BoardLayout]:
    """The boards whose files have `width` columns after `skip` others, or the one named."""
    from brainflow.board_shim import BoardIds, BoardShim

    from photic.hardware.sources.boards import habits

    ids = {_short(item.name): item.value for item in BoardIds if item.value >= -1}
    if board is not None:
        named = {n: i for n, i in ids.items() if _short(board) == n or board.strip() == str(i)}
        if not named:
            raise unknown("board", board, ids)
        ids = named
    layouts = {name: _layout(BoardShim.get_board_descr(i), width, skip) for name, i in ids.items()}
    if board is not None and not any(layouts.values()):
        raise InputError(f"its {width} columns are not those of '{board}'. Check --board.")
    return {
        name: layout if habits(name).counts else replace(layout, counter=None)
        for name, layout in layouts.items()
        if layout
    }


def _layout(description: dict[str, Any], width: int, skip: int) -> BoardLayout | None:
    n_rows, marker = description["num_rows"], description["marker_channel"]
    # Before BrainFlow had markers, its files ended one column sooner.
    fits = width == n_rows or width == marker == n_rows - 1
    if not fits or not (eeg := description.get("eeg_channels")):
        return None
    names = description.get("eeg_names", "").split(",")
    return BoardLayout(
        float(description["sampling_rate"]),
        tuple(skip + column for column in eeg),
        tuple(names) if len(names) == len(eeg) and all(names) else (),
        skip + description["package_num_channel"],
        skip + description["timestamp_channel"],
        skip + marker if width == n_rows else None,
    )


def _short(name: str) -> str:
    return name.strip().lower().replace("_", "-").replace(" ", "-").replace("-board", "")
