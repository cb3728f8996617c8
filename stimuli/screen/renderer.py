"""The PsychoPy window: one element array for the targets, one texture for everything else."""

import atexit
import os
import shutil
import tempfile
import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.stimuli.colours import USUAL_GAMMA
from photic.stimuli.compose import compose
from photic.stimuli.look import FOOTER, HEADER
from photic.stimuli.screen.host import use_real_pixels
from photic.stimuli.screen.painter import PATCH_SIDE, Tile
from photic.stimuli.screen.textured import TexturedTargets
from photic.stimuli.stimulus import Stimulus


def _load_preferences() -> None:
    """PsychoPy fails on import if it cannot make its folder in the home, so lend it another."""
    home = os.environ.get("HOME", "")
    if os.name == "nt" or os.access(home, os.W_OK):
        return
    os.environ["HOME"] = tempfile.mkdtemp(prefix="photic-")
    atexit.register(shutil.rmtree, os.environ["HOME"], ignore_errors=True)
    try:
        import_module("psychopy.monitors")
    finally:
        # The key to the X display is in the real home.
        os.environ["HOME"] = home


class Renderer:
    """A window. With `size` None it fills screen number `screen`.

    If it `leaves_room` for another program, it fills only the lower half.
    """

    def __init__(
        self,
        stimuli: Sequence[Stimulus],
        size: tuple[int, int] | None = None,
        screen: int = 0,
        gamma: float = USUAL_GAMMA,
        position: tuple[int, int] | None = None,
        leaves_room: bool = False,
    ) -> None:
        use_real_pixels()
        try:
            _load_preferences()
            from psychopy import logging, visual
            from pyglet import canvas, gl, image

            logging.console.setLevel(logging.ERROR)
            # PsychoPy would flicker on the first screen instead, which is often the operator's.
            if screen >= (n_screens := len(canvas.get_display().get_screens())):
                raise InputError(
                    f"There is no screen {screen}: they count from 0, and this computer has "
                    f"{n_screens}. Connect it, or change 'screen' under [display]."
                )
            if leaves_room and size is None:
                whole = canvas.get_display().get_screens()[screen]
                size, position = (whole.width, whole.height // 2), (0, whole.height // 2)
            self._window = visual.Window(
                pos=position if size else None,
                size=size or (800, 600),
                fullscr=size is None,
                screen=screen,
                color="black",
                units="pix",
                title="Photic",
                winType="pyglet",
                checkTiming=False,
                gammaErrorPolicy="warn",
                autoLog=False,
            )
        except InputError:
            raise
        except Exception as error:  # noqa: BLE001 (pyglet has a type for each system's failure)
            raise InputError(
                f"Cannot open a window: {error}. Check the screen and its OpenGL driver, or run "
                "with no window (--headless)."
            ) from None
        self._gl = gl
        self.size = (int(self._window.frameBufferSize[0]), int(self._window.frameBufferSize[1]))
        self._window.mouseVisible = size is not None
        share = size[0] / self._window.winHandle.screen.width if size else 1.0
        self.stimuli = [s.model_copy(update={"look": s.look.in_window(share)}) for s in stimuli]
        """As this window shows them, which matters to degrees if it does not fill the screen."""
        for stimulus in self.stimuli:
            stimulus.look.check_fits(stimulus.n_targets, *self.size)
        self._arrays = [
            _TargetArray(visual, self._window, s, self.size, gamma) for s in self.stimuli
        ]
        self._overlay = image.Texture.create(
            *self.size, min_filter=gl.GL_NEAREST, mag_filter=gl.GL_NEAREST
        )
        self._keys: list[str] = []
        self.held: set[int] = set()
        """The symbols of the keys that are down."""
        self._window.winHandle.push_handlers(
            on_key_press=self._on_key,
            on_key_release=lambda symbol, _: self.held.discard(symbol),
            on_close=self._on_close,
            on_deactivate=self._on_leave,
            on_hide=self._on_leave,
        )

    def update_overlay(self, tile: Tile) -> None:
        """Copy a painted change to the graphics card."""
        gl, overlay = self._gl, self._overlay
        place = tile.left, tile.bottom, tile.width, tile.height
        gl.glBindTexture(overlay.target, overlay.id)
        gl.glTexSubImage2D(overlay.target, 0, *place, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, tile.pixels)
        gl.glBindTexture(overlay.target, 0)

    def draw(self, stimulus: int | None, levels: Floats | None = None, patch: float = 0.0) -> None:
        """Draw a stimulus's targets at these luminances, or at rest, and then the overlay."""
        if stimulus is not None:
            self._arrays[stimulus].draw(levels, patch)
        gl, (width, height) = self._gl, self.size
        gl.glPushMatrix()
        gl.glLoadIdentity()
        gl.glScalef(2 / width, 2 / height, 1)
        gl.glColor4f(1, 1, 1, 1)
        gl.glEnable(gl.GL_BLEND)
        self._overlay.blit(-width / 2, -height / 2)
        gl.glPopMatrix()

    def flip(self) -> None:
        """Show what was drawn. With vsync, this returns as the frame goes out."""
        self._window.flip()

    def timed_flip(self, work_s: float) -> None:
        """Flip an empty window after a pause, for `measure_refresh`."""
        self.draw(None)
        time.sleep(work_s)
        self.flip()

    def keys(self) -> list[str]:
        """The keys pressed since the last call, in lower case.

        Closing the window is "escape". When it can get no more keys, that is "unfocused".
        """
        self._window.winHandle.dispatch_events()
        keys, self._keys = self._keys, []
        return keys

    def close(self) -> None:
        self._window.close()

    def _on_key(self, symbol: int, _modifiers: int) -> bool:
        from pyglet.window import key

        name = key.symbol_string(symbol).lower().removeprefix("num_").lstrip("_")
        self.held.add(symbol)
        self._keys.append("return" if name == "enter" else name)
        return True

    def _on_leave(self) -> None:
        self.held.clear()
        self._keys.append("unfocused")

    def _on_close(self) -> bool:
        self._keys.append("escape")
        return True


class _TargetArray:
    """The field, a stimulus's squares or their checks, and last the photodiode patch."""

    def __init__(
        self, visual: Any, window: Any, stimulus: Stimulus, size: tuple[int, int], gamma: float
    ) -> None:
        look, (width, height) = stimulus.look, size
        checks = look.checks if look.pattern == "checkerboard" else 1
        column, row = np.divmod(np.arange(checks**2), checks)
        boxes = look.boxes(stimulus.n_targets, width, height)
        self._textured = None
        if look.is_textured or look.is_own:
            screen = compose(look, stimulus.n_targets, width, height, gamma)
            self._textured = TexturedTargets(visual.shaders, screen, gamma, look.is_own)
        x, y, side = np.array([] if self._textured else boxes).reshape(-1, 3).T[:, :, None]
        xs = x - width / 2 + side * ((column + 0.5) / checks - 0.5)
        ys = height / 2 - y - side * ((row + 0.5) / checks - 0.5)
        patch = PATCH_SIDE * height
        places = np.vstack(
            [
                (0, (FOOTER - HEADER) * height / 2),
                np.c_[xs.ravel(), ys.ravel()],
                np.array(size) / 2 - patch / 2,
            ]
        )
        sides = np.append(np.repeat(side / checks, checks**2), patch)
        # The header and the footer stay black, for their text and for the photodiode.
        field = (width, (1 - HEADER - FOOTER) * height)
        field = field if look.field_grey and not look.is_own else (0, 0)
        # On a Retina screen PsychoPy's "pix" are points, not pixels.
        scale = 0.5 if window.useRetina else 1.0
        self._look, self._gamma = look, gamma
        self._weights = 1 - 2 * ((column + row) % 2)
        self._colours = np.zeros((len(places), 3))
        self._colours[0] = (look.field_grey or 0.0) ** (1 / gamma)
        self._resting = look.resting_level * np.array(look.rgb) + self._colours[0]
        self._array = visual.ElementArrayStim(
            window,
            units="pix",
            nElements=len(places),
            xys=scale * places,
            sizes=scale * np.vstack([field, np.c_[sides, sides]]),
            elementTex=None,
            elementMask=None,
            colorSpace="rgb",
            autoLog=False,
        )

    def draw(self, levels: Floats | None, patch: float) -> None:
        if levels is None:
            self._colours[1:-1] = self._resting
        elif not self._textured:
            light = self._look.light(levels[:, None], self._weights, self._gamma)
            self._colours[1:-1] = light.reshape(-1, 3)
        self._colours[-1] = patch
        self._array.colors = 2 * self._colours - 1
        if self._textured and self._look.is_own:
            self._textured.draw(self._look.resting_level**self._gamma if levels is None else levels)
        self._array.draw()
        if self._textured and levels is not None and not self._look.is_own:
            self._textured.draw(levels)
