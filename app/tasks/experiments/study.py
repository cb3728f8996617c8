"""Running a protocol for a participant of a study, from wherever they last got to."""

import itertools
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from photic.app.analysis.attempts import (
    attempt_of,
    counted_run,
    experiment_of,
    session_runs,
    settled_blocks,
)
from photic.app.analysis.groups import check_group, group_of, write_group
from photic.app.engine.config import RecordingSettings, RunConfig
from photic.app.engine.gamma import as_begun
from photic.app.engine.loop import Result
from photic.app.engine.plan import GazePolicy, Plan, RecordedAs
from photic.app.processes.fitting import fit_to_display
from photic.app.processes.launch import run_live
from photic.app.processes.terminal import TaskKey
from photic.app.processes.viewer import Wandering
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.experiments.agenda import PlannedBlock, agenda
from photic.app.tasks.experiments.closed_loop import spelling_plan
from photic.app.tasks.experiments.protocol import Protocol
from photic.app.tasks.experiments.records import alone_with, as_recorded, changes_since, study_gamma
from photic.app.tasks.experiments.simulated import (
    Respondent,
    WhileSpelling,
    follow_protocol,
    one_person,
)
from photic.app.tasks.experiments.steps import SpellStep
from photic.app.tasks.experiments.task import run_blocks
from photic.core.errors import InputError
from photic.hardware.devices.port import SIMULATED
from photic.hardware.files.bids.runs import Run
from photic.hardware.sources.none import NO_EEG
from photic.hardware.sources.settings import SourceSettings

# No step of a rehearsal needs a finer turn, and the EEG and frames keep their exact times.
_VIRTUAL_TURN_S = 0.1
KEYS = (
    TaskKey("n", "note", "adds a note", "Note"),
    TaskKey("c", "rating", "corrects the last rating", "The last rating should be"),
    TaskKey("e", "end-break", "ends a break"),
    TaskKey("b", "redo", "begins the block again", "Begin this block again, because"),
    TaskKey("s", "skip", "skips it", "Skip this block, because"),
)


class _Attempt(NamedTuple):
    """A participant's latest attempt at a protocol."""

    attempt: int
    runs: list[Run]

    @property
    def done(self) -> set[int]:
        return set(settled_blocks(self.runs))


def free_codes(out: Path, count: int) -> list[str]:
    """Codes for simulated participants that a study does not hold yet."""
    codes = (f"sim{number:02d}" for number in itertools.count(1))
    return list(itertools.islice((c for c in codes if not (out / f"sub-{c}").exists()), count))


def rehearsal(config: RunConfig, code: str, session: str | None = None) -> RunConfig:
    """A lab's settings with its hardware replaced by simulations, for the participant `code`."""
    display = {"port": SIMULATED, "remote": False, "lag_s": None}
    return config.model_copy(
        update={
            "source": SourceSettings(kind="simulated"),
            "display": config.display.model_copy(update=display),
            "outputs": (),
            "triggers": (),
            "recording": RecordingSettings(
                participant=code, session=session or config.recording.session
            ),
        }
    )


def run_protocol(
    protocol: Protocol,
    config: RunConfig,
    out: Path,
    say: Callable[[str], None],
    *,
    simulate: bool = False,
    restart: bool = False,
    group: str | None = None,
    effect: float = 0.0,
) -> Result:
    """Run the blocks that are still to do, live or with `simulate` on virtual time.

    `effect` is the size of what the protocol plants in a participant on virtual time.
    """
    with alone_with(config.recording.participant, out):
        return _run(protocol, config, out, say, simulate, restart, group, effect)


def _run(
    protocol: Protocol,
    config: RunConfig,
    out: Path,
    say: Callable[[str], None],
    simulate: bool,
    restart: bool,
    group: str | None,
    effect: float,
) -> Result:
    code, before = config.recording.participant, _progress(protocol, config, out)
    group, session = _group(out, code, group), config.recording.session or ""
    _check_design(protocol, config, group)
    if effect and not (simulate and protocol.planted):
        raise InputError("--effect needs --simulate, and a protocol with a [[planted]] table.")
    if protocol.font and config.display.remote:
        raise InputError(
            "A protocol's font cannot be sent to another computer's display. Show it on this one."
        )
    stimuli, fitted = fit_to_display(config, protocol.stimuli, simulate, say)
    protocol = protocol.model_copy(update={"stimuli": stimuli})
    order_key = session
    if restart or not before.runs:
        before = _Attempt(before.attempt + 1, [])
    else:
        _check_resumable(protocol, config, before.runs[-1])
        config = config.model_copy(update={"seed": before.runs[-1].info.seed})
        order_key = experiment_of(before.runs[-1]).get("order_key", "")
    blocks = agenda(protocol, config.seed, code, order_key)
    left = [block for block in blocks if block.number not in before.done]
    if not left:
        raise InputError(
            f"{code} has already finished this protocol in {out}. For another visit give "
            "--session, or to run it again give --restart. Nothing is overwritten."
        )
    if before.runs:
        say(f"{code} goes on from block {left[0].number} of {len(blocks)}. --restart begins anew.")
    for change in (changes := changes_since(protocol, out)):
        say(change)
    config = as_begun(config, study_gamma(protocol, out), "This study", say)
    # Of the session's recordings that are analysed together, no two may share simulated noise.
    others = [p for p in _folder(config, out).glob("*.vhdr") if f"-{protocol.task}_" not in p.name]
    person, n_earlier = zlib.crc32(code.encode()), len(others) + len(before.runs)
    updates: dict[str, Any] = {"recording": config.recording.model_copy(update={"out": out})}
    updates["preprocessing"] = config.preprocessing.over(protocol.preprocessing)
    if config.simulates_participant:
        chosen = {"visit": n_earlier} | config.simulation.model_dump(exclude_unset=True)
        updates["simulation"] = one_person(protocol.simulation.model_copy(update=chosen), person)
    planted = [one.times(effect) for one in protocol.planted if effect]
    described = {
        "attempt": before.attempt,
        "n_blocks": len(blocks),
        "protocol": as_recorded(protocol),
        "entropy": protocol.entropy.model_dump(),
        "group": group,
        "font": protocol.font and protocol.font.name,
        "order": [block.condition_name or block.name for block in blocks],
        "order_key": order_key,
        "triggers": protocol.first_triggers(),
        "planted": [one.model_dump(mode="json") for one in planted],
    }
    plan = _plan(protocol, config.model_copy(update=updates), blocks, left, described)
    if config.source.kind == NO_EEG and not config.triggers:
        say("With no --trigger, no other program's EEG can be joined to this run afterwards.")
    plan = replace(plan, fitted=fitted, font=protocol.font, lines=protocol.lines.of_window())
    if simulate:
        levels = {"group": group or "", "session": session or "1"}
        seeds = person + config.seed, n_earlier + zlib.crc32(session.encode())
        respondent = Respondent(*seeds, protocol.lines, plan.gaze_policy, left, planted, levels)
        if isinstance(plan.gaze_policy, WhileSpelling):
            plan.gaze_policy.asked = respondent
        else:
            plan = replace(plan, gaze_policy=respondent)
        result = run_virtual(plan, say, respondent.orders, _VIRTUAL_TURN_S) or {}
    else:
        result = run_live(plan, KEYS)
    after = _progress(protocol, config, out)
    runs = after.runs if after.attempt == before.attempt else []
    n_done = len(settled_blocks(runs))
    remarks = changes + [remark for run in runs for remark in counted_run(run.path).remarks]
    if group and runs:
        try:
            write_group(out, code, group)
        except (OSError, InputError):
            remarks.append("The group is recorded with the run, but not in participants.tsv.")
    return {
        "participant": code,
        "session": config.recording.session,
        "finished": n_done == len(blocks),
        "blocks_done": n_done,
        "n_blocks": len(blocks),
        "recordings": [run.path for run in runs],
        "group": group,
        "remarks": remarks,
        "fitted": plan.changes,
        "simulated": config.is_simulated,
        **result,
    }


def _check_design(protocol: Protocol, config: RunConfig, group: str | None) -> None:
    design, session = protocol.design, config.recording.session
    if design.groups and group not in design.groups:
        raise InputError(f"Give --group as one of the protocol's: {', '.join(design.groups)}.")
    if design.sessions > 1 and session not in [str(k + 1) for k in range(design.sessions)]:
        raise InputError(f"Say which visit this is, with --session 1 to {design.sessions}.")
    if config.source.kind == NO_EEG and protocol.decodes:
        raise InputError("This protocol decodes EEG as it goes, so it needs a --source.")


def _group(out: Path, code: str, given: str | None) -> str | None:
    known = group_of(out, code)
    if given is not None and known not in (None, check_group(given)):
        raise InputError(
            f"{code} is in the group '{known}', and --group says '{given}'. Leave out --group, or "
            f"correct the group column of {out / 'participants.tsv'}."
        )
    return known if given is None else check_group(given)


def _plan(
    protocol: Protocol,
    config: RunConfig,
    blocks: list[PlannedBlock],
    left: list[PlannedBlock],
    described: dict[str, Any],
) -> Plan:
    # In the protocol's order, so that a stimulus has one number in all of a study's recordings.
    pairs = dict.fromkeys(
        (whole if alone is None else whole.only(alone), whole)
        for name, whole in protocol.stimuli.items()
        for table in protocol.blocks
        if name in table.stimuli
        for alone in (range(whole.n_targets) if table.each_target else [None])
    )
    numbers = {pair: k for k, pair in enumerate(pairs)}
    shown = [numbers[b.shown, b.whole] if b.shown and b.whole else None for b in left]
    done = [block for block in blocks if block not in left]
    spellers = [
        spelling_plan(config, step, block.whole)
        for block in left
        for step in block.steps
        if isinstance(step, SpellStep) and block.whole
    ]
    gaze_policy: GazePolicy = partial(follow_protocol, protocol.lines)
    if spellers and isinstance(eyes := spellers[0].gaze_policy, Wandering):
        gaze_policy = WhileSpelling(protocol.lines, eyes)
    return Plan(
        config,
        tuple(part for part, _ in numbers),
        partial(run_blocks, protocol, config, done, left, shown),
        gaze_policy,
        recorded_as=RecordedAs(
            protocol.task, tuple(whole for _, whole in numbers), {"experiment": described}
        ),
    )


def _folder(config: RunConfig, out: Path) -> Path:
    where = config.recording
    return out.joinpath(
        f"sub-{where.participant}", f"ses-{where.session}" * bool(where.session), "eeg"
    )


def _progress(protocol: Protocol, config: RunConfig, out: Path) -> _Attempt:
    folder = _folder(config, out)
    runs = session_runs(
        folder, "_".join([*folder.parent.relative_to(out).parts, f"task-{protocol.task}"])
    )
    latest = max(map(attempt_of, runs), default=0)
    return _Attempt(latest, [run for run in runs if attempt_of(run) == latest])


def _check_resumable(protocol: Protocol, config: RunConfig, last: Run) -> None:
    changed = None
    if last.info.configuration["experiment"]["protocol"] != as_recorded(protocol):
        changed = "another version of the protocol"
    elif "seed" in config.model_fields_set and config.seed != last.info.seed:
        changed = f"the seed {last.info.seed}"
    elif last.info.simulated != config.is_simulated:
        changed = "simulated EEG" if last.info.simulated else "real EEG"
    if changed:
        raise InputError(
            f"{last.info.participant} began this protocol with {changed} ({last.path}). Use the "
            "same to go on, or give --restart to begin anew."
        )
