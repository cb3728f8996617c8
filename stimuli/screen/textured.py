"""Textured and pictured targets, drawn in one call from one texture that is prepared beforehand.

A shader works out each pixel, so gamma holds for all, also where flickers overlap.
"""

import ctypes
from typing import Any

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.stimuli.compose import Composition
from photic.stimuli.look import MOST_OVERLAPPING

_VERTEX = """
void main() {
    gl_Position = gl_Vertex;
    gl_TexCoord[0] = gl_MultiTexCoord0;
    gl_TexCoord[1] = gl_MultiTexCoord1;
}
"""
# Each rectangle's pixels at level 0 lie in the texture, and below them, a step apart, the change
# that each target makes there. A change is stored about 0.5, since it may be negative.
# No change must come back as exactly 0, or undoing gamma would lift black by a visible step.
_FRAGMENT = """
uniform sampler2D parts;
vec3 change(float k) {
    vec3 stored = texture2D(parts, gl_TexCoord[0].xy + vec2(0.0, k * gl_TexCoord[0].z)).rgb;
    return 2.0 * (stored - 32768.0 / 65535.0);
}
void main() {
    vec4 level = gl_TexCoord[1];
    vec3 light = texture2D(parts, gl_TexCoord[0].xy).rgb + level.x * change(1.0)
        + level.y * change(2.0) + level.z * change(3.0) + level.w * change(4.0);
    gl_FragColor = vec4(pow(clamp(light, 0.0, 1.0), vec3(%.6f)), 1.0);
}
"""
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
_FULL = 2**16 - 1


class TexturedTargets:
    """Needs the window's OpenGL context. Each texel falls on exactly one pixel."""

    def __init__(self, shaders: Any, screen: Composition, gamma: float, whole: bool) -> None:
        """`shaders` is PsychoPy's module of that name. `whole` draws the background too."""
        from pyglet import gl

        self._gl = gl
        self._program = shaders.compileProgram(_VERTEX, _FRAGMENT % (1 / gamma))
        height, width = screen.dark.shape[:2]
        areas = [layer.area for layer in screen.layers]
        stacks = [[screen.dark[area]] for area in areas]
        # The last level is always 0, and stands for no target.
        self._levels = np.zeros(len(areas) + 1, np.float32)
        self._sources = np.full((len(areas) + whole, len(_CORNERS), MOST_OVERLAPPING), -1)
        for area, stack, sources in zip(areas, stacks, self._sources[int(whole) :], strict=True):
            for k, layer in enumerate(screen.layers):
                if (change := layer.within(area)) is not None:
                    sources[:, len(stack) - 1] = k
                    stack.append((change + 1) / 2)
        if whole:
            areas, stacks = [(slice(0, height), slice(0, width)), *areas], [[screen.dark], *stacks]
        corners, size = self._upload([np.concatenate(stack) for stack in stacks])
        sides = np.array([stack[0].shape[1::-1] for stack in stacks])[:, None]
        pixels = np.array([(x.start, y.start) for y, x in areas])[:, None] + sides * _CORNERS
        self._places = ((2 * pixels / (width, height) - 1) * (1, -1)).astype(np.float32)
        self._coordinates = np.zeros((len(areas), len(_CORNERS), 3), np.float32)
        self._coordinates[..., :2] = (corners[:, None] + sides * _CORNERS) / size
        self._coordinates[..., 2] = sides[..., 1] / size[1]

    def _upload(self, strips: list[Floats]) -> tuple[Floats, tuple[int, int]]:
        """Set the strips side by side in rows. Returns their corners, and the texture's size."""
        gl, largest = self._gl, self._gl.GLint()
        gl.glGetIntegerv(gl.GL_MAX_TEXTURE_SIZE, ctypes.byref(largest))
        corners, x, top, width, height = [], 0, 0, 1, 1
        for strip in strips:
            if x + strip.shape[1] > largest.value:
                x, top = 0, height
            corners.append((x, top))
            x += strip.shape[1]
            width, height = max(width, x), max(height, top + len(strip))
        if max(width, height) > largest.value:
            raise InputError(
                "The targets are too large for this graphics card. Make them smaller, or lower "
                "the screen's resolution."
            )
        texels = np.zeros((height, width, 4), np.uint16)
        for (x, y), strip in zip(corners, strips, strict=True):
            texels[y : y + len(strip), x : x + strip.shape[1], :3] = _FULL * strip.clip(0, 1) + 0.5
        self._texture = gl.GLuint()
        gl.glGenTextures(1, ctypes.byref(self._texture))
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        for which in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
            gl.glTexParameteri(gl.GL_TEXTURE_2D, which, gl.GL_NEAREST)
        given = gl.GL_RGBA, gl.GL_UNSIGNED_SHORT, texels.ctypes.data
        gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, gl.GL_RGBA16, width, height, 0, *given)
        gl.glBindTexture(gl.GL_TEXTURE_2D, 0)
        return np.array(corners), (width, height)

    def draw(self, levels: Floats | float) -> None:
        """Draw each target as strongly as its level says."""
        gl = self._gl
        self._levels[:-1] = levels
        at_corners = self._levels[self._sources]
        gl.glUseProgram(self._program)
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._texture)
        gl.glPushClientAttrib(gl.GL_CLIENT_VERTEX_ARRAY_BIT)
        gl.glEnableClientState(gl.GL_VERTEX_ARRAY)
        gl.glVertexPointer(2, gl.GL_FLOAT, 0, self._places.ctypes.data)
        for unit, values in ((gl.GL_TEXTURE1, at_corners), (gl.GL_TEXTURE0, self._coordinates)):
            gl.glClientActiveTexture(unit)
            gl.glEnableClientState(gl.GL_TEXTURE_COORD_ARRAY)
            gl.glTexCoordPointer(values.shape[-1], gl.GL_FLOAT, 0, values.ctypes.data)
        gl.glDrawArrays(gl.GL_QUADS, 0, len(_CORNERS) * len(self._places))
        gl.glPopClientAttrib()
        gl.glBindTexture(gl.GL_TEXTURE_2D, 0)
        gl.glUseProgram(0)
