"""The `photic` command, with an operator who presses Enter once a second."""

import time

from photic.app.cli.main import main
from photic.app.processes.terminal import STAND_IN, Terminal


class Pressing(Terminal):
    _pressed_s = 0.0

    def orders(self):
        orders = super().orders()
        if time.monotonic() > self._pressed_s + 1:
            self._pressed_s = time.monotonic()
            orders.append(self._place.order("key:return"))
        return orders


if __name__ == "__main__":
    STAND_IN.set(lambda keys: Pressing(keys=keys))
    main()
