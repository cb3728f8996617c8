"""The console as a process: started by a run, or attached to one by `photic console`."""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import closing
from typing import Any

from photic.app.engine.orders import Place
from photic.app.operator.console.attachment import Attachment
from photic.app.processes.child import Child
from photic.core.errors import InputError, RunError
from photic.stimuli.screen import style
from photic.stimuli.screen.host import numbered

_REFRESH_MS = 40
_SIZE = (1280, 720)
_LIBRARIES = (
    "On Debian or Ubuntu, install libegl1, libfontconfig1, libdbus-1-3, libxkbcommon-x11-0, "
    "libxcb-cursor0, libxcb-icccm4, libxcb-keysyms1 and libxcb-shape0."
)


def main(child: Child, run_id: str, has_chair: bool, stimulus_screen: int) -> None:
    """The supervisor's console. Its orders go down the private pipe, so it may arm."""
    application = open_application()
    from photic.app.operator.console.window import ConsoleWindow, Control

    place = Place("the console")

    def is_over() -> bool:
        """Asked by the thread that takes the clicks, so it also shows that Stop would work."""
        child.report("order", place.heartbeat())
        return child.quitting.is_set()

    control = Control(lambda words: child.report("order", place.order(words)), has_chair)
    window = ConsoleWindow(Attachment(run_id), control)
    others = [
        s for index, s in enumerate(numbered(application.screens())) if index != stimulus_screen
    ]
    show_window(application, window, next(iter(others), None), None, is_over)


def watch(run_id: str, size: tuple[int, int] | None) -> None:
    """Show a run until the window is closed or Ctrl-C is pressed."""
    application = open_application()
    from photic.app.operator.console.window import ConsoleWindow

    signal.signal(signal.SIGINT, lambda *_: application.exit())
    with closing(Attachment(run_id)) as link:

        def is_over() -> bool:
            link.heartbeat()
            return False

        show_window(application, ConsoleWindow(link), None, size, is_over)


def open_application() -> Any:
    """Qt, with Photic's fonts. A missing library or screen is explained."""
    try:
        from PyQt6.QtCore import QtMsgType, qInstallMessageHandler
        from PyQt6.QtGui import QFontDatabase
        from PyQt6.QtWidgets import QApplication
    except ImportError as error:
        raise RunError(f"Photic cannot load Qt ({error}). {_LIBRARIES}") from None

    def explain(kind: QtMsgType, context: object, message: str | None) -> None:
        """Qt aborts when it cannot reach the screen, and there is no exception to catch."""
        if kind == QtMsgType.QtFatalMsg:
            cause = "Error: The console cannot open a window. Check DISPLAY."
            print(cause, _LIBRARIES, file=sys.stderr, flush=True)
            os._exit(InputError.exit_code)

    qInstallMessageHandler(explain)
    application = QApplication(["photic"])
    qInstallMessageHandler(None)
    application.setStyle("Fusion")
    for face in ("Sans", "Sans-Bold", "SansMono"):
        QFontDatabase.addApplicationFont(str(style.font(10, face).path))
    return application


def show_window(
    application: Any,
    window: Any,
    screen: Any,
    size: tuple[int, int] | None,
    is_over: Callable[[], bool],
    takes_keyboard: bool = False,
) -> None:
    """Show a window, and call its `refresh` often, until it is closed or `is_over`."""
    from PyQt6.QtCore import Qt, QTimer

    room = (screen or application.primaryScreen()).availableGeometry()
    window.resize(*(size or (min(_SIZE[0], room.width()), min(_SIZE[1], room.height()))))
    window.move(room.center() - window.rect().center())
    # The participant's window must keep the keyboard, for its Escape key.
    window.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating, not takes_keyboard)
    window.show()
    failures: list[BaseException] = []

    def fail(kind: object, error: BaseException, trace: object) -> None:
        """A console that has stopped updating must not stay open and look live."""
        failures.append(error)
        application.exit()

    sys.excepthook = fail
    timer = QTimer()
    timer.timeout.connect(lambda: application.exit() if is_over() else window.refresh())
    timer.start(_REFRESH_MS)
    application.exec()
    sys.excepthook = sys.__excepthook__
    if failures:
        raise failures[0]
