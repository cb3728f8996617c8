"""`photic display`."""

from typing import Annotated

import typer

from photic.app.cli import live
from photic.app.cli.common import say
from photic.core.errors import InputError


@live.takes_flags(live.CONFIG, live.PEERS, *live.DISPLAY)
def display(
    flags: live.Flags,
    config_file: live.ConfigFile = None,
    run: Annotated[
        str, typer.Option("--run", metavar="ID", help="Which run, if several want a display.")
    ] = "",
    wait: Annotated[
        float,
        typer.Option("--wait", metavar="S", min=1, max=86400, help="Seconds to wait for the run."),
    ] = 600.0,
) -> None:
    """Show the stimulus of a run on another computer."""
    from photic.app.engine.config import load_config
    from photic.app.processes.launch import run_display

    config_file = live.run_file(config_file, flags.pop("config"))
    config = load_config(config_file, flags | {"display.remote": False})
    if not config.peers:
        raise InputError("Name the computer that runs the amplifier, as in --peer 192.168.1.20.")
    say(f"Waiting for a run on {', '.join(config.peers)}.")
    run_display(config, run, wait)
    say("The run has ended.")
