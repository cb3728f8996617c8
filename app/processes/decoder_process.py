"""The decoder process: the loop on the wall clock, between the amplifier and the outputs."""

import gc
import time
from contextlib import closing

from photic.app.engine.channel_watch import ChannelWatch
from photic.app.engine.live_entropy import LiveEntropy, warm_up
from photic.app.engine.loop import Loop
from photic.app.engine.opening import open_loop
from photic.app.engine.orders import Order
from photic.app.engine.plan import Plan
from photic.app.processes.child import Child
from photic.app.processes.feed import Feed
from photic.app.processes.links import SEATED, Outlet, RemoteDisplay
from photic.core.errors import RunError
from photic.hardware.lsl import now_s
from photic.hardware.sources.base import Source
from photic.hardware.sources.registry import open_source
from photic.hardware.sources.settings import SourceSettings

# Waking up is most of this process's work, so it hurries only while a decision may be due.
_TURN_S, _RESTING_TURN_S = 0.002, 0.008
_STATUS_S = 0.25
# Longer than the window waits for the hazard to be acknowledged.
_DISPLAY_START_S = 420.0
_CONNECT_S = 60.0


def main(child: Child, plan: Plan, source_settings: SourceSettings) -> None:
    """Run the plan's task, and report its result."""
    warm_up()
    with (
        closing(RemoteDisplay(plan)) as display,
        closing(open_source(source_settings, child.say)) as source,
        open_loop(plan, source, display, child.say) as loop,
    ):
        entropy = LiveEntropy(loop.montage)
        entropy.publish = Outlet(plan.stream("entropy"), "entropy", entropy.columns).push
        feed = Feed(plan.run_id, loop.montage, plan.config.is_simulated, entropy)
        loop.listeners += [entropy, feed, ChannelWatch()] if loop.channels else []
        if plan.replays or _all_connected(child, plan, source, display):
            # A full collection of all that was imported would hold up a decision.
            gc.freeze()
            loop.clock = now_s
            loop.begin(plan.task, now_s())
            reported_s = 0.0
            while loop.step(now_s(), _orders(child) + display.orders() + feed.orders()):
                if loop.now_s - reported_s > _STATUS_S:
                    child.report("status", _status_line(loop, entropy))
                    reported_s = loop.now_s
                time.sleep(_TURN_S if loop.scene.trial else _RESTING_TURN_S)
    child.report("result", loop.result)


def _orders(child: Child) -> list[Order]:
    """The supervisor's orders, on LSL's clock. A freeze in here can only make them older."""
    orders, offset_s = child.orders(), now_s() - time.monotonic()
    return [order._replace(given_s=order.given_s + offset_s) for order in orders]


def _all_connected(child: Child, plan: Plan, source: Source, display: RemoteDisplay) -> bool:
    """Discard EEG until a cue would be seen and a key heard. False if the run is ended first."""
    start_s, is_seated = now_s(), not plan.config.simulates_participant
    while True:
        is_connected = is_seated and display.is_connected
        if display.poll(now_s()) and is_connected:
            return True
        source.read(now_s())
        # Orders given before the run begins lapse.
        orders = [order.name for order in child.orders() + display.orders()]
        if "quit" in orders:
            return False
        is_seated |= SEATED in orders
        if now_s() - start_s > _CONNECT_S and not (is_connected or plan.config.display.remote):
            raise RunError(
                "The run's processes cannot reach each other over LSL, whose 32 ports may all be "
                "in use. Close other runs and LSL programs, and start again."
            )
        if now_s() - start_s > _DISPLAY_START_S:
            raise RunError("The display never showed a frame. Check its window, and start again.")
        time.sleep(0.02)


def _status_line(loop: Loop, entropy: LiveEntropy) -> str:
    minutes, seconds = divmod(round(loop.recorded_s), 60)
    parts = [f"{minutes}:{seconds:02d}", "PAUSED" if loop.paused else loop.status]
    if (silent_s := loop.now_s - loop.last_chunk_s) > 1:
        parts.append(f"NO EEG for {silent_s:.0f} s")
    if loop.decision is not None:
        best = int(loop.decision.probabilities.argmax())
        parts.append(f"target {best}: {loop.decision.probabilities[best]:.0%}")
    parts.append(f"{loop.frames_dropped} frames dropped")
    if entropy.latest is not None:
        parts.append(entropy.latest.summary())
    return " | ".join(filter(None, parts))
