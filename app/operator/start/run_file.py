"""The run file that the window fills in, and remembers from one start to the next."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from photic.app.engine.config import DEFAULT_OUT, RunConfig, load_config
from photic.app.engine.lags import photic_home
from photic.core.errors import InputError
from photic.core.files import replacing
from photic.core.settings import toml_text, validated

# Consent is given anew each time, even if a file that was opened gives it.
_CONSENT = ("display.accept_flash_hazard", "drive.bench_test")
# The next person must not be recorded under this one's code, nor decoded with their model.
_PERSONAL = ("recording.participant", "recording.session", "decoding.model", "spell.text")


def remembered_path() -> Path:
    """Where the window keeps its run file."""
    return photic_home().absolute() / "start.toml"


class RunFile:
    """Settings under keys such as `source.kind`. Those that no page shows are kept as they are."""

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self.remark = ""
        """Why the remembered file was not used, if it was not."""

    @classmethod
    def opened(cls, path: Path | None = None) -> Self:
        """The settings of a user's run file, which is only read, or else those remembered."""
        own, remembered = cls(), remembered_path()
        if path:
            own._read(path)
        elif os.path.isfile(remembered):  # noqa: PTH113 (Path.is_file raises on a forbidden folder)
            try:
                own._read(remembered)
                own.update(dict.fromkeys(_PERSONAL))
            except InputError as error:
                kept = remembered.replace(remembered.with_name("start-unreadable.toml"))
                own.remark = f"The rig is forgotten, and its file kept as {kept.name}. {error}"
        # The window is the console.
        own.update(dict.fromkeys([*_CONSENT, "console"]))
        return own

    def get(self, key: str, default: Any = "") -> Any:
        """One setting, if it is set."""
        return self._values.get(key, default)

    def update(self, values: Mapping[str, Any]) -> None:
        """Change settings. None, False and empty text or lists give way to the default."""
        for key, value in values.items():
            # `window` is the one switch that is on by default.
            is_default = value is None or value in ("", []) or value is (key == "display.window")
            if is_default:
                self._values.pop(key, None)
            else:
                self._values[key] = value

    @property
    def out(self) -> Path:
        """The folder that runs are recorded to."""
        return Path(self.get("recording.out", DEFAULT_OUT)).absolute()

    def config(self) -> RunConfig:
        """The settings, checked as any run file is."""
        return validated(RunConfig, self._table(), "The settings")

    def save(self, path: Path | None = None) -> Path:
        """Write an ordinary run file, by default the remembered one."""
        self.config()
        path = path or remembered_path()
        comment = "Written by photic start. Use it as in: photic run FILE"
        try:
            text = toml_text(self._table(), [comment]).encode()
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as file:
                file.write(text)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"Cannot write {path}: {getattr(error, 'strerror', error)}. Choose another place, "
                "or for the remembered rig set PHOTIC_HOME to a folder of your own."
            ) from None
        return path

    def _read(self, path: Path) -> None:
        config = load_config(path.absolute(), {})
        for name, value in config.model_dump(mode="json", exclude_unset=True).items():
            is_table = isinstance(value, dict)
            pairs = {f"{name}.{k}": v for k, v in value.items()} if is_table else {name: value}
            self._values |= {key: item for key, item in pairs.items() if item is not None}

    def _table(self) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in self._values.items():
            section, _, name = key.rpartition(".")
            (table.setdefault(section, {}) if section else table)[name] = value
        return table
