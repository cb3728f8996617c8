"""Making a plan's loop."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from photic.app.engine.loop import Loop
from photic.app.engine.plan import Plan
from photic.app.engine.recorder import Recorder
from photic.app.engine.sensors import Sensors
from photic.core.errors import InputError
from photic.hardware.devices.outputs import open_output
from photic.hardware.sources.base import Source
from photic.hardware.sources.none import NO_EEG
from photic.hardware.timing.sync import FrameSync
from photic.stimuli.describing import filtered_out
from photic.stimuli.scene import Display


@contextmanager
def open_loop(
    plan: Plan, source: Source, display: Display, say: Callable[[str], None]
) -> Iterator[Loop]:
    """The run's loop, with its outputs and listeners. Live and virtual runs share it."""
    config = plan.config
    if config.source.kind == NO_EEG and "experiment" not in plan.recorded_as.configuration:
        raise InputError("Only `photic experiment` runs with no EEG. Give another --source.")
    if not source.montage.rows("eeg") and config.source.kind != NO_EEG:
        raise InputError(
            f"The source has no EEG channel, only {', '.join(source.montage.channels)}. "
            "Name the channels to decode under [source]."
        )
    with ExitStack() as stack:
        n_targets = plan.stimuli[0].n_targets
        outputs = [stack.enter_context(closing(open_output(o, n_targets))) for o in config.outputs]
        # A recording's flips are already corrected.
        sensors = None if plan.replays else Sensors(config, plan.stimuli, source.montage, say)
        sync = sensors.sync if sensors else FrameSync()
        loop = Loop(source, display, plan.stimuli, sync, outputs, say, config.preprocessing)
        stack.callback(loop.close)
        for stimulus in () if plan.replays else dict.fromkeys(plan.stimuli):
            for remark in filtered_out(stimulus, config.preprocessing):
                say(remark)
        loop.listeners += [sensors] if sensors else []
        if out := config.recording.out:
            fitted = {"fitted": [fitting.model_dump(mode="json") for fitting in plan.fitted]}
            described = {**plan.recorded_as.configuration, **(fitted if plan.fitted else {})}
            if sensors and config.source.kind == NO_EEG:
                described["lag_s"] = sensors.lag_s
            recorded_as = replace(plan.recorded_as, configuration=described)
            recorder = Recorder(out, config, plan.stimuli, recorded_as, source.montage, say)
            loop.listeners.insert(0, recorder)
        yield loop
