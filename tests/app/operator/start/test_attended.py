"""What a window's orders may do, at the supervisor's end of the pipe."""

import multiprocessing
from functools import partial

import pytest

from photic.app.engine.config import load_config
from photic.app.engine.orders import Order
from photic.app.operator.start.attended import YES, WindowTerminal
from photic.app.processes import launch
from photic.app.processes.terminal import STAND_IN
from photic.app.tasks.registry import plan_task
from photic.core.errors import InputError


class Window:
    """A `Child` whose window answers each "confirm" with `answer`."""

    def __init__(self, *waiting, answer=None):
        self.waiting, self.answer, self.reports = list(waiting), answer, []
        self.quitting = multiprocessing.Event()

    def orders(self):
        taken, self.waiting = self.waiting, []
        return [Order(name, "the start window", 0.0) for name in taken]

    def report(self, kind, content):
        self.reports.append((kind, content))
        if kind == "confirm":
            self.waiting.append(self.answer) if self.answer else self.quitting.set()

    def say(self, message):
        self.report("say", message)


def test_an_arm_given_while_loading_lapses():
    with WindowTerminal(window := Window("arm"), ()) as terminal:
        assert terminal.orders() == []
        window.waiting.append("arm")
        assert [order.name for order in terminal.orders()] == ["arm"]


@pytest.mark.parametrize("answer", [YES, None])
def test_leds_wait_for_a_yes_that_follows_the_warning(answer, monkeypatch):
    class Started(Exception):
        pass

    def start(*_):
        raise Started

    monkeypatch.setattr(launch, "refuse_unusable_ports", lambda *_: None)
    monkeypatch.setattr(launch, "Supervisor", start)
    plan = plan_task(load_config(None, {"display.kind": "led:COM9", "stimulus": "ssvep-6"}))
    token = STAND_IN.set(partial(WindowTerminal, window := Window(YES, answer=answer)))
    with pytest.raises(Started if answer else InputError):
        launch.run_live(plan)
    STAND_IN.reset(token)
    assert dict(window.reports)["confirm"].startswith("Flash hazard")
