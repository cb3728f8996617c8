"""The one way to reach LSL. It keeps discovery on this computer unless the user opts out."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from photic.stimuli.errors import InputError, RunError

LOCAL_CONFIG = Path(__file__).with_name("lsl_api.cfg")


def _users_config() -> Path | None:
    """The file that liblsl would read, looked for where liblsl looks."""
    if named := os.environ.get("LSLAPICFG"):
        if not os.access(named, os.R_OK) or not Path(named).is_file():
            raise InputError(
                f"LSLAPICFG names {named}, which cannot be read, so LSL would fall back to "
                "site-wide multicast. Correct the path, or unset LSLAPICFG to stay on this computer."
            )
        return Path(named)
    places = (Path.cwd(), Path.home() / "lsl_api", Path("/etc/lsl_api"))
    return next((p / "lsl_api.cfg" for p in places if (p / "lsl_api.cfg").is_file()), None)


@cache
def lsl() -> Any:
    """The pylsl module, configured. liblsl reads its configuration once in a process."""
    if _users_config() is None:
        os.environ["LSLAPICFG"] = str(LOCAL_CONFIG)
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise RunError(
            f"pylsl cannot load liblsl ({error}). Install liblsl for this system, and set "
            "PYLSL_LIB to the library's path."
        ) from None
    return pylsl


def now_s() -> float:
    """Photic's clock: LSL's monotonic one, the same in every process on a computer."""
    return float(lsl().local_clock())
