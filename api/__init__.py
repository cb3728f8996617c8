"""Photic's Python API. Import everything from here: the modules behind it may change.

Examples
--------
>>> from photic import api
>>> recording = api.simulate("gold-6", n_trials=18)
>>> score = api.evaluate(recording, "gold-6", window_s=2.0)
>>> model = api.calibrate(recording, "gold-6")
>>> model.save("model.npz")
"""

from photic.api.decoding import calibrate, evaluate, evaluate_across, load_model, make_decoder
from photic.api.online import OnlineDecoder
from photic.api.recordings import from_mne, simulate, to_raw
from photic.api.tasks import run_task
from photic.app.analysis.evaluation import Evaluation
from photic.app.engine.loop import Ended
from photic.app.tasks.own import TaskContext
from photic.core.errors import InputError, PhoticError, RunError
from photic.decoders.deciding.gaze_filter import GazeRules
from photic.decoders.deciding.self_paced import SelfPaced
from photic.decoders.deciding.stopping import Decision
from photic.decoders.evidence.base import Decoder, NotFittedError
from photic.decoders.model import Model
from photic.hardware.devices.outputs import Output
from photic.hardware.files.reading import ReadOptions, read_recording
from photic.hardware.files.recording import Recording
from photic.hardware.sources.base import Chunk, Montage, Source
from photic.stimuli.loading import load_stimulus, preset_names
from photic.stimuli.stimulus import Stimulus

__all__ = [
    "Chunk",
    "Decision",
    "Decoder",
    "Ended",
    "Evaluation",
    "GazeRules",
    "InputError",
    "Model",
    "Montage",
    "NotFittedError",
    "OnlineDecoder",
    "Output",
    "PhoticError",
    "ReadOptions",
    "Recording",
    "RunError",
    "SelfPaced",
    "Source",
    "Stimulus",
    "TaskContext",
    "calibrate",
    "evaluate",
    "evaluate_across",
    "from_mne",
    "load_model",
    "load_stimulus",
    "make_decoder",
    "preset_names",
    "read_recording",
    "run_task",
    "simulate",
    "to_raw",
]
