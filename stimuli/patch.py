"""What the photodiode patch shows during a trial. Between trials it is dark.

Even frames are bright and odd frames dark, so even an on/off sensor sees every frame arrive.
The bright frames cycle through three levels and the dark ones through two, so that a sensor which
measures brightness can tell a frame from its eleven neighbours by any two frames in a row.
"""

_BRIGHT = (1.0, 0.75, 0.875)
_DARK = (0.0, 0.2)
PATCH_LEVELS = tuple(sorted(_DARK + _BRIGHT))


def patch_level(frame: int) -> float:
    """The patch's luminance, in 0..1, on a frame of a trial."""
    levels = _DARK if frame % 2 else _BRIGHT
    return levels[frame // 2 % len(levels)]
