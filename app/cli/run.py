"""`photic run`: spell or drive with any source, display and output."""

from pathlib import Path

from photic.app.cli import live
from photic.app.cli.common import Json, emit, say
from photic.app.cli.options import Option


@live.takes_flags(
    Option(
        "--stimulus",
        "stimulus",
        str,
        "PRESET|FILE",
        "The flicker. Default: one that suits the task and screen.",
    ),
    Option("--task", "task", str, "spell|drive", "What to do. Default: spell."),
    Option("--text", "spell.text", str, "T", "Text to copy. Default: write freely."),
    Option("--clipboard", "spell.clipboard", bool, None, "Copy each finished sentence."),
    Option(
        "--chair",
        "drive.chair",
        str,
        "KIND:PORT",
        "The controller: sabertooth:PORT or bridge:PORT. Default: a simulated chair.",
    ),
    Option("--sensors", "drive.sensors", str, "A,B", "The chair's obstacle sensors, or all."),
    Option(
        "--sensor-port",
        "drive.sensor_port",
        str,
        "PORT",
        "The sensors' board, beside a Sabertooth.",
    ),
    Option(
        "--bench-test",
        "drive.bench_test",
        bool,
        None,
        "The chair's wheels are off the ground, so a simulation may drive it.",
    ),
    live.CONFIG,
    *live.RIG,
    live.CHANNELS,
    *live.PREPROCESSING,
    live.OUTPUTS,
    live.PEERS,
    live.DECODER,
    Option(
        "--model",
        "decoding.model",
        Path,
        "FILE",
        "A saved model. Default: the participant's own, or calibrate first.",
    ),
    Option(
        "--calibration",
        "decoding.calibration_s",
        float,
        "S",
        "The most calibration flicker; 0 for none. Default: 120.",
    ),
    Option(
        "--adapt/--no-adapt", "decoding.adapt", bool, None, "Learn in use. Default: in spelling."
    ),
    Option(
        "--recalibrate",
        "decoding.recalibrate",
        bool,
        None,
        "Ignore the participant's stored model.",
    ),
    Option(
        "--window",
        "decoding.window_s",
        float,
        "S",
        "Select after this long. Default: as soon as sure.",
    ),
    Option(
        "--accuracy",
        "decoding.accuracy",
        float,
        None,
        "How sure a selection must be. Default: 0.95.",
    ),
    Option(
        "--gaze-shift", "decoding.gaze_shift_s", float, "S", "The pause between trials. Default: 1."
    ),
    *live.RECORDING,
    live.CONSOLE,
)
def run(
    flags: live.Flags,
    config_file: live.ConfigFile = None,
    headless: live.Headless = False,
    as_json: Json = False,
) -> None:
    """Spell or drive, from a run file or from options."""
    from photic.app.engine.config import load_config
    from photic.app.processes.launch import launch
    from photic.app.tasks.registry import plan_task, task_kind

    config = load_config(live.run_file(config_file, flags.pop("config")), flags)
    config = config if headless else config.recorded()
    plan = plan_task(config, headless=headless, say=say)
    result = launch(plan, headless) | {"simulated": config.is_simulated}
    result |= {"stimulus": plan.config.stimulus, "fitted": plan.changes}
    emit(result, as_json, task_kind(config.task).summary(result))
