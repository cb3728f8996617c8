"""The stimulus process: it owns whatever makes light, and publishes each flip."""

import gc
import sys
import threading
import time
from collections import deque
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from photic.app.live.child import Child
from photic.app.live.links import FlipOutlet, Outlet, SceneInlet
from photic.app.plan import Plan, simulated_display, simulated_refresh_hz
from photic.hardware.lsl import now_s
from photic.stimuli.errors import InputError
from photic.stimuli.feasibility import can_show, check_display
from photic.stimuli.hazard import flash_hazard
from photic.stimuli.patch import patch_level
from photic.stimuli.scene import Display, Scene
from photic.stimuli.schedule import Schedule
from photic.stimuli.screen.host import has_screen, is_virtual_screen
from photic.stimuli.screen.painter import Painter, Tile
from photic.stimuli.screen.refresh import Pacer, measure_refresh
from photic.stimuli.screen.tone import play_tone

if TYPE_CHECKING:
    from photic.stimuli.screen.renderer import Renderer

ACKNOWLEDGE_S = 300.0
_DECODER_SILENCE_S = 3.0
_PACED_HZ = 60.0
# Slow enough to stay under three flashes a second for anything up to 90 Hz.
_SLOW_MOTION = 30
_DARK = Scene(stimulus=None)


class _Window:
    """The renderer, with its refresh rate measured."""

    def __init__(self, child: Child, plan: Plan, flickers: bool) -> None:
        from photic.stimuli.screen.renderer import Renderer

        settings = plan.config.display
        self.renderer: Renderer = Renderer(
            plan.stimuli, settings.size, settings.screen, settings.gamma
        )
        self.painter = Painter(plan.stimuli, self.renderer.size)
        self._pacer: Pacer | None = None
        measured = None
        if flickers and not is_virtual_screen():
            measured = measure_refresh(self.renderer.timed_flip, now_s)
        if measured and measured.vsync:
            self.refresh_hz = measured.hz
            child.say(f"The screen refreshes at {measured.hz:.2f} Hz.")
            return
        if flickers and not plan.config.is_simulated:
            raise InputError(
                "This screen has no vsync, so its flicker cannot be timed. Turn on vsync and turn "
                "off variable refresh in the graphics driver, and check with `photic doctor`. "
                "Without vsync, only simulated sources can be used."
            )
        self.refresh_hz = settings.refresh_hz or _PACED_HZ if flickers else _PACED_HZ / 2
        self._pacer = Pacer(self.refresh_hz, now_s)
        if flickers:
            child.say(
                f"This screen has no vsync: the window paces itself at {self.refresh_hz:g} Hz."
            )

    def wait(self) -> None:
        if self._pacer:
            self._pacer.wait()

    def acknowledged(self, child: Child, plan: Plan) -> bool:
        """Show the flash hazard until Enter or Escape."""
        hazards = [flash_hazard(stimulus, self.refresh_hz) for stimulus in plan.stimuli]
        warning = max(hazards, key=lambda h: (h.exceeds_wcag, h.share_15_25_hz)).warning()
        prompt = "Press Enter to start. Escape ends the flicker at any time."
        child.say(" ".join(["Flash hazard:", *warning, "Answer in the window."]))
        message = "\n\n".join(["Warning: flashing light", *warning, prompt])
        if tile := self.painter.changes(Scene(stimulus=None, message=message)):
            self.renderer.update_overlay(tile)
        self.renderer.keys()
        until_s = now_s() + ACKNOWLEDGE_S
        while now_s() < until_s and not child.quitting.is_set():
            self.wait()
            keys = self.renderer.keys()
            if "escape" in keys:
                break
            if "return" in keys:
                return True
            self.renderer.draw(None)
            self.renderer.flip()
        return False


class _Inbox:
    """Receives, paints and sounds scenes in a thread, so that the frame loop need not."""

    def __init__(self, child: Child, plan: Plan) -> None:
        self._child, self._inlet = child, SceneInlet(plan)
        self._ready: deque[tuple[Scene, Tile | None]] = deque()
        self._failure: Exception | None = None

    def start(self, painter: Painter | None) -> None:
        threading.Thread(target=self._work, args=(painter,), daemon=True).start()

    def take(self) -> list[tuple[Scene, Tile | None]]:
        if self._failure:
            raise self._failure
        return [self._ready.popleft() for _ in range(len(self._ready))]

    @property
    def decoder_is_silent(self) -> bool:
        return now_s() - self._inlet.heard_s > _DECODER_SILENCE_S

    def _work(self, painter: Painter | None) -> None:
        tone_hz, audible = 0.0, True
        try:
            while True:
                scenes = [scene for scene, _ in self._inlet.scenes(timeout_s=0.1)]
                if scenes:
                    self._ready.append((scenes[-1], painter and painter.changes(scenes[-1])))
                for scene in scenes:
                    if audible and scene.tone_hz not in (0, tone_hz):
                        audible = play_tone(scene.tone_hz)
                        if not audible:
                            self._child.say("No sound device was found: give the cues by voice.")
                    tone_hz = scene.tone_hz
        except Exception as error:  # noqa: BLE001 (raised again in the frame loop)
            self._failure = error


def main(child: Child, plan: Plan) -> None:
    """Show the decoder's scenes until told to quit."""
    settings = plan.config.display
    flips, keys, inbox = FlipOutlet(plan), Outlet(plan.stream("keys"), "keys"), _Inbox(child, plan)
    flickers = settings.kind == "screen"
    with ExitStack() as stack:
        window = light = None
        if flickers or (settings.window and has_screen()):
            window = _Window(child, plan, flickers)
            stack.callback(window.renderer.close)
        if window and flickers and plan.may_simulate_display:
            flickers = all(can_show(stimulus, window.refresh_hz) for stimulus in plan.stimuli)
        notices = ["Simulated participant"] if plan.config.simulates_participant else []
        if window and flickers:
            for stimulus in plan.stimuli:
                check_display(stimulus, window.refresh_hz)
            accepted = settings.accept_flash_hazard
            if not (accepted or (accepted is None and is_virtual_screen())):
                if not window.acknowledged(child, plan):
                    raise InputError(
                        "The flash hazard was not acknowledged, so nothing flickered. Press Enter "
                        "in the window, or give --accept-flash-hazard."
                    )
        else:
            light = stack.enter_context(closing(simulated_display(plan)))
            rate_hz = simulated_refresh_hz(settings, plan.stimuli)
            why = "This screen cannot show the stimulus. " if settings.kind == "screen" else ""
            child.say(f"{why}A {rate_hz:g} Hz display is simulated.")
            notices.append(f"Simulated {rate_hz:g} Hz display, shown here in slow motion")
        if window:
            window.painter.notice = "  \u00b7  ".join([*notices, "Escape ends"])
        inbox.start(window and window.painter)
        # The painter's thread must hand the interpreter back quickly, and no collection may pause.
        sys.setswitchinterval(0.0005)
        gc.freeze()
        _frame_loop(child, plan, inbox, flips, keys, window, light)


def _frame_loop(
    child: Child,
    plan: Plan,
    inbox: _Inbox,
    flips: FlipOutlet,
    keys: Outlet,
    window: _Window | None,
    light: Display | None,
) -> None:
    """Draw and flip. With a `light` of its own, the window shows only cues and text."""
    schedule = Schedule(plan.stimuli, window.refresh_hz if window else _PACED_HZ)
    scene, escaped, lit_s = _DARK, False, None
    while not child.quitting.is_set():
        if window:
            window.wait()
        else:
            time.sleep(0.005)
        for key in window.renderer.keys() if window else ():
            keys.push([key], now_s())
            if key == "escape":
                escaped = True
                child.report("order", "quit")
        for scene, tile in inbox.take():
            schedule.show(scene)
            if window and tile:
                window.renderer.update_overlay(tile)
            if light and not escaped:
                light.show(scene, now_s())
        if escaped or (scene.trial and inbox.decoder_is_silent):
            schedule.stop()
            if light:
                light.show(_DARK, now_s())
        if light:
            shown = light.poll(now_s())
            flips.publish(shown)
            for flip in shown[-1:]:
                lit_s = flip.frame / flip.refresh_hz if flip.trial else None
        if window:
            stimulus, levels, patch = plan.stimuli[scene.stimulus or 0], None, 0.0
            if not light and schedule.frame is not None:
                levels = stimulus.frames(schedule.frame, schedule.rate_hz)[:, 0]
                patch = patch_level(schedule.frame)
            elif lit_s is not None and plan.config.display.kind != "led":
                levels = 0.1 + 0.4 * stimulus.luminance(lit_s / _SLOW_MOTION)[:, 0]
            window.renderer.draw(scene.stimulus, levels, patch)
            window.renderer.flip()
            if not light:
                flips.publish([schedule.flipped(now_s())])
