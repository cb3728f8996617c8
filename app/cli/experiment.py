"""`photic experiment`: take a participant through a protocol, and record it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from photic.app.cli import live
from photic.app.cli.common import Json, emit, say
from photic.core.errors import InputError
from photic.core.text import comma_list, read_text

_SIMULATED_OUT = Path("simulated-study")


@live.takes_flags(*live.RECORDING, *live.RIG, live.CHANNELS, *live.PREPROCESSING, live.PEERS)
def experiment(
    flags: live.Flags,
    protocol: Annotated[
        str | None,
        typer.Argument(metavar="NAME|FILE", help="A protocol. Without one, list those shipped."),
    ] = None,
    config_file: Annotated[
        Path | None,
        typer.Option("--config", metavar="RUN.toml", help="A run file, for source and display."),
    ] = None,
    stimuli: Annotated[
        str,
        typer.Option(metavar="A,B", help="Presets or files to compare, in place of its own."),
    ] = "",
    group: Annotated[
        str | None, typer.Option(metavar="NAME", help="Their group, such as control or migraine.")
    ] = None,
    restart: Annotated[
        bool,
        typer.Option("--restart", help="Abandon the session and begin it anew. Default: go on."),
    ] = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Rehearse on virtual time, into simulated-study.")
    ] = False,
    participants: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="With --simulate: a whole study.")
    ] = 1,
    effect: Annotated[
        float,
        typer.Option(
            min=0, max=5, help="With --simulate: plant the protocol's effect, at this size."
        ),
    ] = 0.0,
    show: Annotated[
        bool, typer.Option("--show", help="Print the protocol's file, to copy and edit.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Take a participant through a protocol, and record it."""
    from photic.app.engine.config import DEFAULT_OUT, load_config
    from photic.app.tasks.experiments.protocol import load_protocol, protocol_path

    if protocol is None:
        _list_protocols(as_json)
        return
    if show:
        text = read_text(protocol_path(protocol))
        emit({"text": text}, as_json, [text.rstrip()])
        return
    from photic.app.analysis.groups import group_of
    from photic.app.tasks.experiments.study import free_codes, rehearsal, run_protocol

    participant, out = flags["recording.participant"], flags.pop("recording.out")
    if participants > 1 and (participant or not simulate):
        raise InputError("--participants makes up a study. Add --simulate, and no --participant.")
    if simulate and flags["source.kind"]:
        raise InputError("--simulate has its own simulated participant. Leave out --source.")
    steps, config = load_protocol(protocol, comma_list(stimuli)), load_config(config_file, flags)
    options: dict[str, Any] = {"restart": restart, "group": group, "effect": effect}
    if simulate:
        out, results = out or _SIMULATED_OUT, []
        tell = say if participants == 1 else lambda _: None
        codes, design = (
            [participant] if participant else free_codes(out, participants),
            steps.design,
        )
        whole = design.sessions > 1 and not config.recording.session
        sessions = [str(k + 1) for k in range(design.sessions)] if whole else [None]
        for k, code in enumerate(codes):
            say(f"Simulating participant {k + 1} of {participants}, {code}.")
            if design.groups and not group:
                # In runs of codes, so that each group goes through the Latin square's rows.
                due = design.groups[k * len(design.groups) // len(codes)]
                options["group"] = group_of(out, code) or due
            for session in sessions:
                own = rehearsal(config, code, session)
                results.append(run_protocol(steps, own, out, tell, simulate=True, **options))
    elif "participant" not in config.recording.model_fields_set:
        raise InputError("Say who takes part, as in --participant P01. Or rehearse: --simulate.")
    else:
        out = out or config.recording.out or DEFAULT_OUT
        results = [run_protocol(steps, config, out, say, **options)]
    lines = [line for result in results for line in (_summary(result), *result["remarks"])]
    if config.source.kind == "none" and not simulate:
        lines += [f"To add the amplifier's own recording: photic attach FILE {out}"]
    lines += [f"For figures and statistics: photic report {out}"]
    result = results[0] if len(results) == 1 else {"participants": results, "simulated": True}
    emit({"out": out, **result}, as_json, lines)


def _summary(result: dict[str, Any]) -> str:
    who = f"{result['participant']}{' (simulated)' * result['simulated']}"
    who += f", session {result['session']}," * bool(result["session"])
    if result["finished"]:
        return f"{who} finished. Trials in this run: {result['n_trials']}."
    return (
        f"{who} stopped after {result['blocks_done']} of {result['n_blocks']} blocks. "
        "Run the same command to go on."
    )


def _list_protocols(as_json: bool) -> None:
    from photic.app.tasks.experiments.agenda import agenda, planned_s
    from photic.app.tasks.experiments.protocol import load_protocol, shipped_protocols

    rows: dict[str, dict[str, Any]] = {}
    for name in shipped_protocols():
        protocol = load_protocol(name)
        rows[name] = {"title": protocol.title, "duration_s": planned_s(agenda(protocol, 0, ""))}
    lines = [f"{n:14} {r['duration_s'] / 60:3.0f} min  {r['title']}" for n, r in rows.items()]
    hint = "Rehearse one with: photic experiment NAME --simulate"
    emit({"protocols": rows}, as_json, [*lines, "", hint])
