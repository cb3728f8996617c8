"""`photic doctor`."""

import shutil
import textwrap
from collections import Counter
from typing import Annotated

import typer

from photic.app.cli import live
from photic.app.cli.common import Json, emit, say
from photic.app.cli.options import Option

_INDENT = 30


@live.takes_flags(
    Option("--stimulus", "stimulus", str, "PRESET|FILE", "Check the display with this one."),
    *(option for option in live.RIG if option is not live.REFRESH),
    live.CONFIG,
    live.CHANNELS,
    Option(
        "--refresh", "display.refresh_hz", float, "HZ", "The rate that the screen should run at."
    ),
    live.OUTPUTS,
    live.PEERS,
)
def doctor(
    flags: live.Flags,
    config_file: live.ConfigFile = None,
    listen: Annotated[
        float, typer.Option(metavar="S", min=2, max=600, help="How long to watch the amplifier.")
    ] = 8.0,
    flicker: Annotated[bool, typer.Option(help="Flicker, to measure drops and lag.")] = True,
    as_json: Json = False,
) -> None:
    """Check the amplifier, the screen and the ports.

    Run it before a participant sits down. It exits with 1 if a check fails.
    """
    from photic.app.engine.config import load_config
    from photic.app.operator.doctor.examine import examine

    config = load_config(live.run_file(config_file, flags.pop("config")), flags)
    say(f"Checking the rig. This takes about {listen + 10 + 10 * flicker:.0f} s.")
    checks, lines = list(examine(config, listen, flicker)), []
    for check in checks:
        state = check.state.upper() if check.state in ("fail", "warn") else check.state
        lines.append(_wrapped(f"{state:<6}{check.name} ", check.found))
        if check.fix:
            lines.append(_wrapped("", f"Fix: {check.fix}"))
    counts = Counter(check.state for check in checks)
    summary = f"{counts['fail']} failed, {counts['warn']} with a warning, {counts['ok']} passed."
    summary += " The source was simulated." if config.is_simulated else ""
    result = {"ok": not counts["fail"], "checks": [check._asdict() for check in checks]}
    emit(result | {"simulated": config.is_simulated}, as_json, [*lines, "", summary])
    if counts["fail"]:
        raise typer.Exit(1)


def _wrapped(head: str, text: str) -> str:
    return textwrap.fill(
        text,
        width=max(shutil.get_terminal_size((100, 24)).columns - 1, 2 * _INDENT),
        initial_indent=head.ljust(_INDENT),
        subsequent_indent=" " * _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )
