"""Draw stimuli in a real window and print the pixel values, as JSON. Runs in its own process."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from photic.core.errors import InputError
from photic.stimuli.loading import load_stimulus, stimulus_from_table
from photic.stimuli.patch import patch_level
from photic.stimuli.scene import Scene
from photic.stimuli.schedule import Schedule
from photic.stimuli.screen.painter import Painter
from photic.stimuli.screen.renderer import Renderer

cases = json.load(sys.stdin)
stimuli = [stimulus_from_table(case["stimulus"], "case") for case in cases]
with pytest.raises(InputError, match="There is no screen 1"):
    Renderer(stimuli, screen=1)
renderer = Renderer(stimuli, (640, 360))
painter = Painter(stimuli, renderer.size)
found = []
for index, (case, stimulus) in enumerate(zip(cases, stimuli, strict=True)):
    schedule = Schedule([stimulus], case["refresh_hz"])
    schedule.show(Scene(trial=1, duration_s=9))
    labels = tuple(str(k) for k in range(stimulus.n_targets))
    for tile in painter.changes(Scene(stimulus=index, labels=labels, cue=0)):
        renderer.update_overlay(tile)
    boxes = stimulus.look.boxes(stimulus.n_targets, *renderer.size)
    frames = []
    for n in range(case["n_frames"]):
        levels = stimulus.frames(schedule.frame, schedule.rate_hz)[:, 0]
        renderer.draw(index, levels, patch_level(schedule.frame))
        renderer._window.getMovieFrame(buffer="back")
        pixels = np.asarray(renderer._window.movieFrames.pop())
        # Two upper corners of each target, clear of its label, and then the patch.
        corners = [
            [pixels[round(y - 0.42 * s), round(x + dx * s)].tolist() for dx in (-0.42, 0.42)]
            for x, y, s in boxes
        ]
        frames.append({"targets": corners, "patch": int(pixels[3, -3, 0])})
        renderer.flip()
        schedule.flipped(n / case["refresh_hz"])
    found.append(frames)
renderer.close()
print(json.dumps(found))

# Whole frames of the gentle presets, with no labels: at rest, and then flickering.
whole = {}
for gamma, names in ((1.0, sys.argv[2:]), (2.2, ["gabor", "gold-soft"])):
    stimuli = [load_stimulus(name) for name in names]
    renderer = Renderer(stimuli, (640, 360), gamma=gamma)
    for index, (name, stimulus) in enumerate(zip(names, stimuli, strict=True)):
        ramp = np.linspace(0, 1, stimulus.n_targets)
        for levels in (None, ramp, *stimulus.frames([0, 7, 50], 60).T):
            renderer.draw(index, levels)
            renderer._window.getMovieFrame(buffer="back")
            pixels = np.asarray(renderer._window.movieFrames.pop())
            whole.setdefault(f"{name} {gamma}", []).append(pixels)
            renderer.flip()
    renderer.close()
np.savez(sys.argv[1], **whole)

# A study's own stimuli, in a window that takes half of the screen's width.
own = [load_stimulus(path) for path in sorted(Path(sys.argv[1]).parent.glob("own-*.toml"))]
renderer, whole = Renderer(own, (960, 540)), []
for index, stimulus in enumerate(own):
    for levels in (*np.eye(stimulus.n_targets), np.linspace(0.2, 1, stimulus.n_targets)):
        renderer.draw(index, levels)
        renderer._window.getMovieFrame(buffer="back")
        whole.append(np.asarray(renderer._window.movieFrames.pop()))
        renderer.flip()
renderer.close()
np.save(Path(sys.argv[1]).with_name("own.npy"), whole)
