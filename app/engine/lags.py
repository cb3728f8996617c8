"""The lags and gammas that `photic doctor` has measured on this computer."""

import os
from datetime import date
from pathlib import Path

import typer
from pydantic import Field

from photic.app.engine.config import RunConfig
from photic.core.errors import InputError, RunError
from photic.core.files import replacing
from photic.core.settings import Settings, read_toml, toml_text, validated
from photic.hardware.timing.sync import LEAST_LAG_S, MOST_LAG_S


class StoredLag(Settings):
    """One measurement. It holds the amplifier's own delay too, so it belongs to a whole rig."""

    rig: str
    lag_s: float = Field(ge=LEAST_LAG_S, le=MOST_LAG_S)
    refresh_hz: float
    measured: date
    gamma: float | None = Field(default=None, gt=0, le=4)


class _Lags(Settings):
    lags: tuple[StoredLag, ...] = ()


def photic_home() -> Path:
    """Where Photic remembers things: PHOTIC_HOME, or else the user's configuration folder."""
    return Path(os.environ.get("PHOTIC_HOME") or typer.get_app_dir("photic"))


def lags_path() -> Path:
    """The file of lags."""
    return photic_home() / "lags.toml"


def rig_name(config: RunConfig) -> str:
    """What a lag is stored under: the display and the source."""
    display, source = config.display, config.source
    light = f"screen {display.screen}" if display.kind == "screen" else display.kind
    return f"{'remote ' * display.remote}{light}, {source.kind}:{source.name}".lower().rstrip(":")


def stored_lag(config: RunConfig) -> StoredLag | None:
    """The last measurement of this run's rig."""
    return next((lag for lag in _read() if lag.rig == rig_name(config)), None)


def stored_gamma(config: RunConfig) -> float | None:
    """The last gamma that was measured on this run's screen, with whichever amplifier."""
    screen = rig_name(config).partition(",")[0]
    same = [lag.gamma for lag in _read() if lag.rig.partition(",")[0] == screen]
    return next(filter(None, reversed(same)), None)


def store_lag(
    config: RunConfig, lag_s: float, refresh_hz: float, gamma: float | None = None
) -> Path:
    """Replace the rig's measurement."""
    lag_s, refresh_hz = round(lag_s, 5), round(refresh_hz, 2)
    new = StoredLag(
        rig=rig_name(config), lag_s=lag_s, refresh_hz=refresh_hz, measured=date.today(), gamma=gamma
    )
    lags = [*(old for old in _read() if old.rig != new.rig), new]
    path = lags_path()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(toml_text({"lags": [lag.model_dump() for lag in lags]}).encode())
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror}. Set PHOTIC_HOME to a folder of your own, or "
            f"put lag_s = {lag_s:.4f} under [display]."
        ) from None
    return path


def _read() -> tuple[StoredLag, ...]:
    path = lags_path()
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a forbidden folder)
        return ()
    try:
        return validated(_Lags, read_toml(path), path).lags
    except InputError as error:
        raise InputError(f"{error} Or delete that file, and run `photic doctor` again.") from None
