"""The screen as the window draws it, with no window and no flicker."""

import numpy as np
from PIL import Image

from photic.stimuli.colours import USUAL_GAMMA
from photic.stimuli.compose import compose
from photic.stimuli.scene import Scene
from photic.stimuli.screen.painter import Painter
from photic.stimuli.stimulus import Stimulus


def preview(stimulus: Stimulus, size: tuple[int, int], gamma: float = USUAL_GAMMA) -> Image.Image:
    """A full screen of `size` pixels, with every target at its lightest."""
    stimulus.look.check_fits(stimulus.n_targets, *size)
    levels = np.ones(stimulus.n_targets)
    pixels = compose(stimulus.look, stimulus.n_targets, *size, gamma).at(levels, gamma)
    image = Image.fromarray(np.round(255 * pixels).astype(np.uint8)).convert("RGBA")
    return Image.alpha_composite(image, Painter([stimulus], size).paint(Scene())).convert("RGB")
