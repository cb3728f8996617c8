"""`photic console`: watch a run that is going on."""

from typing import Annotated

import typer

from photic.app.cli.common import say
from photic.app.cli.live import SIZE, Flags, takes_flags
from photic.core.errors import InputError


@takes_flags(SIZE)
def console(
    flags: Flags,
    run: Annotated[
        str, typer.Option(metavar="ID", help="The start of a run's id, if there are several.")
    ] = "",
    wait: Annotated[
        float, typer.Option(metavar="S", min=0, max=3600, help="How long to look for a run.")
    ] = 10.0,
) -> None:
    """Watch a run that is going on, and stop it if need be.

    It finds a run on this computer. Only the console of `photic run --console` can arm a chair.
    """
    from photic.stimuli.screen.host import has_screen

    pixels = flags[SIZE.key]
    if pixels and not (min(pixels) >= 480 and max(pixels) <= 8192):
        raise InputError(f"--size is '{pixels[0]}x{pixels[1]}'. Give 480 to 8192 pixels each way.")
    if not has_screen():
        raise InputError(
            "There is no screen to open the console on (DISPLAY is not set). Run this on the "
            "desktop. The run's own terminal shows a status line."
        )
    from photic.app.operator.console.attachment import find_run
    from photic.app.operator.console.process import watch

    run_id = find_run(run, wait)
    say(f"Watching run {run_id[:6]}. Closing the console changes nothing.")
    watch(run_id, pixels)
