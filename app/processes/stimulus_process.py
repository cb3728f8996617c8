"""The stimulus process: it owns whatever makes light, and publishes each flip."""

import gc
import sys
import time
from contextlib import ExitStack, closing

from photic.app.engine.orders import HEARTBEAT, Place
from photic.app.engine.plan import Plan, open_light, simulated_refresh_hz
from photic.app.processes.child import Child
from photic.app.processes.inbox import Inbox
from photic.app.processes.keys import ArmingKey
from photic.app.processes.links import WINDOW, FlipOutlet, Outlet
from photic.app.processes.window import Window
from photic.hardware.devices.trigger_ports import Triggers
from photic.hardware.lsl import now_s
from photic.stimuli.feasibility import can_show
from photic.stimuli.patch import patch_level
from photic.stimuli.scene import TIMED, Display, Scene
from photic.stimuli.schedule import Schedule
from photic.stimuli.screen.host import has_screen
from photic.stimuli.screen.refresh import PACED_HZ
from photic.stimuli.shown import Flip

# Slow enough to stay under three flashes a second for anything up to 90 Hz.
_SLOW_MOTION = 30
_DARK = Scene(stimulus=None)


def main(child: Child, plan: Plan) -> None:
    """Show the decoder's scenes until told to quit."""
    settings = plan.config.display
    flips, keys, inbox = FlipOutlet(plan), Outlet(plan.stream("keys"), "keys"), Inbox(child, plan)
    flickers = settings.kind == "screen"
    notices = ["Simulated participant"] if plan.config.simulates_participant else []
    with ExitStack() as stack:
        window = light = None
        triggers = Triggers(plan.config.triggers, [each.n_targets for each in plan.stimuli])
        stack.callback(triggers.close)
        if flickers or (settings.window and has_screen()):
            window = Window(child, plan, flickers)
            stack.callback(window.close)
        if window and flickers and plan.may_simulate_display:
            flickers = all(can_show(stimulus, window.refresh_hz) for stimulus in plan.stimuli)
        if window and flickers:
            window.clear_to_flicker(child, plan)
        else:
            light = stack.enter_context(closing(open_light(plan, child.say)))
        if light and settings.kind != "led":
            rate_hz = simulated_refresh_hz(settings, plan.stimuli)
            why = "This screen cannot show the stimulus. " if settings.kind == "screen" else ""
            child.say(f"{why}A {rate_hz:g} Hz display is simulated.")
            notices.append(f"Simulated {rate_hz:g} Hz display, shown here in slow motion")
        if window:
            window.painter.notice = "  \u00b7  ".join(
                [*notices, plan.lines.get("escape", "Escape ends")]
            )
        inbox.start(window.painter if window else None)
        # The inbox's thread must hand the interpreter back quickly, and no collection may pause.
        sys.setswitchinterval(0.0005)
        gc.freeze()
        _frame_loop(child, plan, inbox, flips, keys, window, light, triggers)


def _frame_loop(
    child: Child,
    plan: Plan,
    inbox: Inbox,
    flips: FlipOutlet,
    keys: Outlet,
    window: Window | None,
    light: Display | None,
    triggers: Triggers,
) -> None:
    """Draw and flip. With a `light` of its own, the window shows only cues and text."""

    def publish(shown: list[Flip]) -> None:
        triggers.flipped(shown)
        # The task begins at the first flip, so none goes out until its first cue can come in.
        if inbox.is_open:
            flips.publish(shown)

    schedule = Schedule(plan.stimuli, window.refresh_hz if window else PACED_HZ)
    scene, escaped, lit_s = _DARK, False, None
    timed_from_s: float | None = None
    place, arming = Place(WINDOW), ArmingKey()
    while not child.quitting.is_set():
        if window:
            window.wait()
        else:
            time.sleep(0.005)
        place.heartbeat()
        looked_s, pressed = now_s(), window.renderer.keys() if window else []
        if plan.config.types_keys:
            # The user's own text arrives here for as long as this window has the keyboard.
            pressed = [key for key in pressed if key in ("escape", "return")]
        for key in pressed:
            if key in scene.timed_keys and timed_from_s is not None:
                keys.push([f"{TIMED} {key} {now_s() - timed_from_s:.4f}"], now_s())
            keys.push([key], now_s())
            if key == "escape":
                escaped = True
                child.report("order", place.order("quit"))
        if window:
            keys.push([HEARTBEAT], looked_s)
            # LSL has no authentication, so only the supervisor's pipe can carry an order to arm.
            if order := arming.look(pressed, place, is_held=bool(window.renderer.held)):
                child.report("order", order)
        for item in inbox.take():
            if isinstance(item, Scene):
                schedule.show(scene := item)
                triggers.show(scene)
                timed_from_s = None
                if light and not escaped:
                    light.show(scene, now_s())
            elif window:
                window.renderer.update_overlay(item)
        if escaped or (scene.trial and inbox.decoder_is_silent):
            schedule.stop()
            if light:
                light.show(_DARK, now_s())
        shown = light.poll(now_s()) if light else []
        for flip in shown[-1:]:
            lit_s = flip.frame / flip.refresh_hz if flip.trial else None
        publish(shown)
        if window:
            stimulus, levels, patch = plan.stimuli[scene.stimulus or 0], None, 0.0
            if not light and schedule.frame is not None:
                levels = stimulus.frames(schedule.frame, schedule.rate_hz)[:, 0]
                patch = patch_level(schedule.frame)
            elif lit_s is not None and plan.config.display.kind != "led":
                levels = 0.1 + 0.4 * stimulus.luminance(lit_s / _SLOW_MOTION)[:, 0]
            window.renderer.draw(scene.stimulus, levels, patch)
            window.renderer.flip()
            if scene.timed_keys and timed_from_s is None:
                timed_from_s = now_s()
            if not light:
                publish([schedule.flipped(now_s())])
