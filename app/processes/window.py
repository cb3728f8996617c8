"""The stimulus process's window, before any flicker: its refresh rate and the hazard page."""

from photic.app.engine.plan import Plan
from photic.app.processes.child import Child
from photic.core.errors import InputError
from photic.hardware.lsl import now_s
from photic.stimuli.colours import USUAL_GAMMA
from photic.stimuli.feasibility import check_display
from photic.stimuli.hazard import worst_hazard
from photic.stimuli.scene import Scene
from photic.stimuli.screen.host import is_virtual_screen
from photic.stimuli.screen.paint_process import PaintProcess
from photic.stimuli.screen.refresh import PACED_HZ, Pacer, fault_of, measure_refresh, untimed
from photic.stimuli.screen.renderer import Renderer

_ACKNOWLEDGE_S = 300.0


class Window:
    """The renderer, with its refresh rate measured."""

    def __init__(self, child: Child, plan: Plan, flickers: bool) -> None:
        settings = plan.config.display
        self.painter = PaintProcess()
        self._gamma = settings.gamma or USUAL_GAMMA
        place = settings.size, settings.screen, self._gamma, settings.position
        self.renderer = Renderer(plan.stimuli, *place, leaves_room=plan.config.types_keys)
        self.painter.begin(self.renderer.stimuli, self.renderer.size, plan.font)
        self._pacer: Pacer | None = None
        measured = None
        if flickers and not is_virtual_screen():
            measured = measure_refresh(self.renderer.timed_flip, now_s, settings.fixed_refresh)
        if measured and measured.vsync:
            self.refresh_hz = measured.hz
            child.say(f"The screen refreshes at {measured.hz:.2f} Hz.")
            return
        if flickers and not plan.config.is_simulated:
            raise untimed(measured)
        self.refresh_hz = settings.refresh_hz or PACED_HZ if flickers else PACED_HZ / 2
        self._pacer = Pacer(self.refresh_hz, now_s)
        if flickers:
            fault = fault_of(measured)
            child.say(
                f"This screen has {fault}: the window paces itself at {self.refresh_hz:g} Hz."
            )

    def close(self) -> None:
        """Go dark first, and then end the painter."""
        self.renderer.close()
        self.painter.close()

    def wait(self) -> None:
        """Sleep until the next frame is due, if the screen will not hold the flip back."""
        if self._pacer:
            self._pacer.wait()

    def clear_to_flicker(self, child: Child, plan: Plan) -> None:
        """Refuse what the screen cannot show, and show the flash hazard until Enter or Escape."""
        for stimulus in plan.stimuli:
            check_display(stimulus, self.refresh_hz)
        accepted = plan.config.display.accept_flash_hazard
        if accepted or (accepted is None and is_virtual_screen()):
            return
        warning = worst_hazard(plan.stimuli, self.refresh_hz, self._gamma).warning()
        prompt = "Press Enter to start. Escape ends the flicker at any time."
        child.say(" ".join(["Flash hazard:", *warning, "Answer in the window."]))
        message = "\n\n".join(["Warning: flashing light", *warning])
        message = (
            f"{plan.lines.get('hazard', message)}\n\n{plan.lines.get('hazard_prompt', prompt)}"
        )
        for tile in self.painter.changes(Scene(stimulus=None, message=message)):
            self.renderer.update_overlay(tile)
        self.renderer.keys()
        until_s = now_s() + _ACKNOWLEDGE_S
        while now_s() < until_s and not child.quitting.is_set():
            self.wait()
            keys = self.renderer.keys()
            if "escape" in keys:
                break
            if "return" in keys:
                return
            self.renderer.draw(None)
            self.renderer.flip()
        raise InputError(
            "The flash hazard was not acknowledged, so nothing flickered. Press Enter in the "
            "window, or give --accept-flash-hazard."
        )
