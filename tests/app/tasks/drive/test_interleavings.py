"""Orders, faults, delays and backlogs in any order, on every route and with every controller.

One thing must hold: no power later than one lease after a stop or a fault, until a later Arm.
"""

import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from photic.app.engine.drive_settings import Command
from photic.hardware.devices.chair import LEASE_S
from tests.app.tasks.drive.bench import KINDS, LIMITS, PLACES, ROUTES, STILL, TURN_S, Bench

SPANS_S = st.sampled_from([0.03, 0.08, 0.15, 0.3, 0.7, 2.0])
WAITS_S = st.sampled_from([0.0, 0.02, 0.06, 0.12, 0.3, 0.8, 2.2])
WHERE = st.sampled_from(list(PLACES))
ONE_STEP = 2 / 127


class Interleavings(RuleBasedStateMachine):
    """Keeps its own account of when things really happened, and asks the gate nothing."""

    kind = "bridge"
    open_bench = Bench
    n_moving = 0

    @initialize()
    def begin(self):
        self.bench = self.open_bench(self.kind)
        self.halts_s, self.arms_s, self.last = [0.0], [-math.inf], (0.0, STILL)
        self.silent_since_s = {}
        self.drive_on()

    def wait(self, duration_s):
        bench = self.bench
        for _ in range(round(duration_s / TURN_S)):
            bench.turn()
            silent = {what for what in ("eeg", "frames", "decoder") if bench.is_held(what)}
            silent |= {"link"} if bench.adapter.is_stalled(bench.now_s) else set()
            self.silent_since_s = {w: self.silent_since_s.get(w, bench.now_s) for w in silent}
            if bench.now_s - min(self.silent_since_s.values(), default=math.inf) >= LEASE_S:
                self.halts_s.append(bench.now_s - LEASE_S)
            self.check()

    def check(self):
        now_s, wheels = self.bench.now_s, self.bench.wheels
        (_, before), self.last = self.last, (now_s, wheels)
        if wheels == STILL:
            return
        type(self).n_moving += 1
        due_s = max(halt_s for halt_s in self.halts_s if halt_s <= now_s - LEASE_S + 1e-9)
        assert self.arms_s[-1] > due_s, f"power {now_s - due_s:.2f} s after a stop or a fault"
        assert max(map(abs, wheels)) <= LIMITS.power
        if before != STILL:
            most = LIMITS.power_per_s * 2 * LEASE_S + ONE_STEP
            assert all(abs(new) - abs(old) <= most for new, old in zip(wheels, before, strict=True))

    def halt(self, then_s):
        self.halts_s.append(self.bench.now_s)
        self.wait(then_s)

    @property
    def is_dated(self):
        """Only a lease on the board's own clock is proof against any delay on the wire.

        The other controllers need Photic to be running, and the port to be there, when bytes that
        were held up go out. docs/reference/wheelchair.md lists that limit.
        """
        return self.kind == "bridge"

    def link_is_calm(self):
        return self.is_dated or self.bench.now_s > self.bench.adapter.stalled_until_s + LEASE_S

    def may_stall(self):
        bench = self.bench
        is_running = not (bench.ended or bench.is_held("decoder") or bench.adapter.delay_s)
        return self.is_dated or (is_running and self.link_is_calm())

    @rule(place=WHERE, command=st.sampled_from(Command), then_s=WAITS_S)
    def arm(self, place, command, then_s):
        self.wait(TURN_S)
        self.bench.give("arm", place)
        self.bench.command = command
        self.arms_s.append(self.bench.now_s)
        self.wait(then_s)

    @precondition(lambda self: self.last[1] == STILL)
    @rule()
    def drive_on(self):
        """A chair that stands still hides most faults, so this has a rule to itself."""
        self.wait(0.15)
        self.arm("the terminal", Command.FORWARD, 0.3)

    @rule(place=WHERE, words=st.sampled_from(["stop", "pause", "key:unfocused"]), then_s=WAITS_S)
    def stop(self, place, words, then_s):
        self.bench.give(words, place)
        self.halt(then_s)

    @rule(first=WHERE, second=WHERE, late_s=SPANS_S, then_s=WAITS_S)
    def arm_and_think_again(self, first, second, late_s, then_s):
        """A stop close behind an order to arm that is held up on its way."""
        self.bench.hold(PLACES[first][1], late_s)
        self.arm(first, Command.FORWARD, TURN_S)
        self.stop(second, "stop", then_s)

    @rule(then_s=WAITS_S)
    def fault(self, then_s):
        self.bench.fault = "Oz is flat"
        self.halt(then_s)

    @rule(what=st.sampled_from([*ROUTES, "eeg", "frames"]), for_s=SPANS_S, then_s=WAITS_S)
    def delay(self, what, for_s, then_s):
        self.bench.hold(what, for_s)
        self.wait(then_s)

    @precondition(link_is_calm)
    @rule(for_s=SPANS_S, then_s=WAITS_S)
    def freeze(self, for_s, then_s):
        self.bench.hold("decoder", for_s)
        self.wait(then_s)

    @precondition(may_stall)
    @rule(for_s=SPANS_S, then_s=WAITS_S)
    def stall_the_adapter(self, for_s, then_s):
        self.bench.adapter.stalled_until_s = self.bench.now_s + for_s
        self.wait(then_s)

    # With no echo, nothing shows a delay beyond the operating system's queue.
    @precondition(lambda self: "no echo" not in self.kind and self.link_is_calm())
    @rule(per_s=st.sampled_from([0.1, 0.02]), then_s=st.sampled_from([3.0, 0.5, 1.2]))
    def let_the_delay_grow(self, per_s, then_s):
        self.bench.adapter.growth = per_s
        self.wait(then_s)
        self.bench.adapter.growth = 0.0

    @precondition(lambda self: self.is_dated)
    @rule(delay_s=st.sampled_from([0.0, 0.05, 0.15, 0.4]), then_s=WAITS_S)
    def change_the_delay_at_once(self, delay_s, then_s):
        self.bench.adapter.delay_s = delay_s
        self.wait(then_s)

    @precondition(link_is_calm)
    @rule(how=st.sampled_from(["cut", "unplugged", "restart", "noise", "kill", "close"]))
    def break_something(self, how):
        bench = self.bench
        if how == "restart":
            bench.twin.reset(bench.now_s)
            bench.twin.write(b"\xaa", bench.now_s)  # Newer Sabertooths remember their baud rate.
        elif how == "noise":
            bench.twin.write(b"\x80\x00\x7f\x00\x7e\x04\x00\x7f\x80\x04", bench.now_s)
        else:
            if how in ("cut", "unplugged"):
                setattr(bench.adapter, how, True)
            elif how == "close" and not bench.ended:
                bench.gate.close()
            bench.ended |= how in ("kill", "close")
            self.halt(0.3)

    def teardown(self):
        """Let whatever is still on its way arrive."""
        if hasattr(self, "bench"):
            bench = self.bench
            held_s = max(*bench.held_until_s.values(), bench.adapter.stalled_until_s) - bench.now_s
            self.wait(max(held_s, 0) + 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_no_power_later_than_one_lease_after_a_stop_or_a_fault_until_a_later_arm(kind):
    machine = type("Interleavings", (Interleavings,), {"kind": kind, "n_moving": 0})
    run_state_machine_as_test(machine, settings=settings(max_examples=60, stateful_step_count=12))
    assert machine.n_moving * TURN_S > 30, "the chair must have had its chances to move"
