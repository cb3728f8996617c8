"""A person's unfinished text and earlier writing, kept from day to day in their folder."""

import json
from collections.abc import Callable
from pathlib import Path

from pydantic import BaseModel, ValidationError

from photic.app.tasks.speller.draft import Draft
from photic.app.tasks.speller.saving import SavedFile, free_name
from photic.core.errors import InputError
from photic.core.settings import FORMAT_VERSION
from photic.core.text import read_text

_MOST_EARLIER = 200_000
_MAX_BYTES = 16 << 20


class _Stored(BaseModel):
    format_version: int = FORMAT_VERSION
    before: str
    after: str = ""
    spoken: str = ""
    earlier: str = ""


class Memory:
    """One file, written whole after every change, so that a crash loses at most the last key."""

    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        path, stored = folder / "writing.json", _Stored(before="")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if path.exists():
                stored = _read(path, say) or stored
        except OSError as error:
            raise InputError(
                f"Cannot keep this person's writing in {folder}: {error.strerror}. Set PHOTIC_HOME "
                "to a folder of your own."
            ) from None
        self.before, self.after, self.spoken = stored.before, stored.after, stored.spoken
        self.earlier = stored.earlier
        """The texts that were finished with Clear. The language model learns from them."""
        self._file = SavedFile(path, say)

    def keep(self, draft: Draft, spoken: str) -> None:
        """Never blocks."""
        earlier = (self.earlier + draft.cleared)[-_MOST_EARLIER:]
        stored = _Stored(before=draft.before, after=draft.after, spoken=spoken, earlier=earlier)
        self._file.save(json.dumps(stored.model_dump(), ensure_ascii=False, indent=1))

    def close(self) -> None:
        """Finish writing."""
        self._file.close()


def _read(path: Path, say: Callable[[str], None]) -> _Stored | None:
    """A file that cannot be read must not keep its owner from writing, and must not be lost."""
    try:
        stored = _Stored.model_validate_json(read_text(path, _MAX_BYTES))
        if stored.format_version == FORMAT_VERSION:
            return stored
        cause = "is from a later Photic"
    except (InputError, ValidationError):
        cause = "is damaged"
    aside = path.rename(free_name(path.with_stem("writing-unread")))
    say(f"{path} {cause}, so writing starts afresh. The file is kept as {aside.name}.")
    return None
