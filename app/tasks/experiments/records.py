"""What a study's folder already holds: earlier versions of a protocol, and runs under way."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from photic.app.analysis.attempts import experiment_of, protocol_difference
from photic.app.analysis.gamma import first_gamma
from photic.app.tasks.experiments.protocol import Protocol
from photic.core.errors import InputError
from photic.hardware.files.bids.runs import is_run, read_run

# Keys that came after the first release.
_OPTIONAL = ("with_previous", "factors", "conditions", "total", "jitter_s")


def as_recorded(protocol: Protocol) -> dict[str, Any]:
    """Without the newer keys that it leaves alone, so that a run begun before them goes on."""
    unused = {"lines", "entropy", "design", "preprocessing"} - protocol.model_fields_set
    table = protocol.model_dump(mode="json", exclude={"simulation", "planted", "font", *unused})
    for part in (part for blocks in table["blocks"] for part in (blocks, *blocks["steps"])):
        for key in _OPTIONAL:
            if not part.get(key):
                part.pop(key, None)
    if "how_to_choose" not in protocol.lines.model_fields_set:
        table.get("lines", {}).pop("how_to_choose", None)
    return table


def _runs(protocol: Protocol, out: Path) -> list[Path]:
    paths = filter(is_run, out.glob(f"sub-*/**/*_task-{protocol.task}_run-*_eeg.vhdr"))
    return sorted(paths, key=lambda path: path.stat().st_mtime)


def study_gamma(protocol: Protocol, out: Path) -> float | None:
    """The gamma of the study's first run on a screen, if it has had one."""
    return first_gamma(_runs(protocol, out))


def changes_since(protocol: Protocol, out: Path) -> list[str]:
    """A remark if the protocol is not that of the study's first run, or of its latest."""
    ordered = _runs(protocol, out)
    for path in dict.fromkeys(ordered[:1] + ordered[-1:]):
        with suppress(InputError):  # Analysing it will say what is wrong.
            earlier = experiment_of(read_run(path)).get("protocol")
            if earlier and (change := protocol_difference(earlier, as_recorded(protocol))):
                return [
                    f"The protocol differs from that of this study's earlier run {path.name}: "
                    f"{change}. If that is not meant, restore it. For a new study, change --out."
                ]
    return []


@contextmanager
def alone_with(code: str, out: Path) -> Iterator[None]:
    """Refuse a second experiment for a participant. The system frees the lock if this one dies."""
    missing = [folder for folder in (out, *out.parents) if not folder.exists()]
    lock = FileLock(path := out / f".sub-{code.lower()}.lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another experiment is running for {code} in {out}. Let it finish or end it, or "
            "give this participant another code."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot record to {out}: {error.strerror}. Name a folder that you may write to with "
            "--out."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()
        with suppress(OSError):  # Only empty folders go.
            for folder in missing:
                folder.rmdir()
