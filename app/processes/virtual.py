"""Whole runs on virtual time."""

from collections.abc import Callable, Sequence
from contextlib import closing

from threadpoolctl import threadpool_limits

from photic.app.analysis.person import person_of, rehearsal_remarks
from photic.app.engine.loop import Result
from photic.app.engine.opening import open_loop
from photic.app.engine.orders import scripted
from photic.app.engine.plan import Plan, open_light
from photic.app.processes.viewer import Viewer, Watched
from photic.core.errors import InputError

TURN_S = 0.02
_TURNS_A_STATUS = 100


def introduce_participant(plan: Plan, say: Callable[[str], None]) -> None:
    """If the participant is made from a recording, say what that can show, or refuse it."""
    config = plan.config
    if config.simulation.recording and config.source.name:
        raise InputError(
            "A participant made from a recording keeps its amplifier, and cannot wear a twin. "
            "Use --source simulated."
        )
    if person := person_of(config.simulation):
        for remark in rehearsal_remarks(person, plan.stimuli):
            say(remark)


def run_virtual(
    plan: Plan,
    say: Callable[[str], None] = lambda _: None,
    orders: Callable[[float], Sequence[str]] = lambda now_s: (),
    turn_s: float = TURN_S,
    status: Callable[[str], None] = lambda _: None,
) -> Result | None:
    """Run in this process, as fast as it computes. `orders` plays the operator."""
    introduce_participant(plan, say)
    viewer = Viewer(plan, 0.0)
    with (
        threadpool_limits(1),
        closing(Watched(open_light(plan, say), viewer)) as display,
        open_loop(plan, viewer, display, say) as loop,
    ):
        loop.begin(plan.task, 0.0)
        turn = 0
        while loop.step(now_s := turn * turn_s, scripted(orders(now_s), now_s)):
            turn += 1
            if turn % _TURNS_A_STATUS == 0:
                status(f"{loop.now_s:.0f} s of virtual time | {loop.status}")
        return loop.result
