"""`photic start`: from the equipment to a result, in a window."""

from typing import TYPE_CHECKING

from photic.app.cli import live
from photic.core.errors import InputError

if TYPE_CHECKING:
    from photic.app.processes.child import Child

COMMAND_ENTRY = f"{__name__}:run_command"


@live.takes_flags(live.CONFIG)
def start(flags: live.Flags, config_file: live.ConfigFile = None) -> None:
    """Go from your equipment to any job, all in a window."""
    from photic.stimuli.screen.host import has_screen

    if not has_screen():
        raise InputError(
            "There is no screen to open the window on (DISPLAY is not set). Run this on the "
            "desktop, or use `photic doctor` and `photic run`, which need none with LEDs."
        )
    from contextlib import closing

    from photic.app.operator.console.process import open_application, show_window
    from photic.app.operator.start.run_file import RunFile

    config_file = live.run_file(config_file, flags.pop("config"))
    run_file, application = RunFile.opened(config_file), open_application()
    from photic.app.operator.start.window import StartWindow

    with closing(StartWindow(run_file, COMMAND_ENTRY)) as window:
        show_window(application, window, None, None, lambda: False, takes_keyboard=True)


def run_command(child: "Child", arguments: list[str]) -> None:
    """The process in which the window runs `photic ARGUMENTS`."""
    from photic.app.cli.main import main
    from photic.app.operator.start.attended import attend_command

    attend_command(child, main, arguments)
