"""Two computers: a run offers its stimuli over LSL, and `photic display` takes the offer up.

An offer is data only. Which screen or port is used, and whether the flash hazard is accepted, is
decided on the stimulus computer.
"""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import Field

from photic.app.engine.config import RunConfig
from photic.app.engine.drive_settings import not_a_bench_test
from photic.app.engine.gamma import with_gamma
from photic.app.engine.orders import HEARTBEAT
from photic.app.engine.plan import Plan, no_task
from photic.app.processes.child import Child
from photic.app.processes.links import Outlet
from photic.core.errors import InputError, RunError
from photic.core.settings import FORMAT_VERSION, Settings, validated
from photic.hardware.lsl import lsl, now_s
from photic.hardware.sources.settings import SourceSettings
from photic.stimuli.loading import stimulus_from_table

_TYPE = "PhoticOffer"
_SETTLE_S = 1.0
_ANSWER_S = 10.0
_GONE_S = 10.0
_MOST_STIMULI = 256
_TURN_S = 0.01
_LAST_KEY_S = 0.3
# As the window names them. Arming is not among them.
_KEYS = {"stop": "space", "pause": "p", "quit": "escape", HEARTBEAT: HEARTBEAT}


class _Offer(Settings):
    run_id: str = Field(pattern="^[0-9a-f]{16}$")
    display: str
    source: str
    carries_rider: bool = False
    gamma: float | None = Field(default=None, gt=0, le=4)
    stimuli: tuple[dict[str, Any], ...] = Field(min_length=1, max_length=_MOST_STIMULI)


@contextmanager
def offered(plan: Plan) -> Iterator[None]:
    """Offer the run to a stimulus computer, for as long as this lasts."""
    source = plan.config.source
    if any(stimulus.look.pictures for stimulus in plan.stimuli):
        raise InputError("Pictures cannot be sent to another computer's display. Use this one's.")
    offer = _Offer(
        run_id=plan.run_id,
        display=plan.config.display.kind,
        source=f"{source.kind}:{source.name}",
        carries_rider=plan.config.carries_rider,
        gamma=plan.config.display.gamma,
        stimuli=tuple(stimulus.model_dump(mode="json") for stimulus in plan.stimuli),
    )
    info = lsl().StreamInfo(plan.run_id, _TYPE, 1, 0, "string", plan.stream("offer"))
    info.desc().append_child_value("format_version", str(FORMAT_VERSION))
    info.desc().append_child_value("offer", offer.model_dump_json())
    outlet = lsl().StreamOutlet(info)
    try:
        yield
    finally:
        del outlet


def take_offer(
    config: RunConfig, run: str, timeout_s: float, say: Callable[[str], None] = lambda _: None
) -> Plan:
    """Wait for a run whose id starts with `run`, and plan its display by this computer's config."""
    found = _find_offer(config, run.lower(), timeout_s)
    origin = f"The run on {found.hostname()}"
    try:
        description = lsl().StreamInlet(found, recover=False).info(_ANSWER_S)
    except RuntimeError:
        raise RunError(
            f"{origin} was found but does not answer. Let TCP and UDP ports 16571 to 16604 "
            "through both firewalls."
        ) from None
    fix = "Install the same version of Photic on both computers."
    if description.desc().child_value("format_version") != str(FORMAT_VERSION):
        raise InputError(f"{origin} speaks another format. {fix}")
    try:
        table = json.loads(description.desc().child_value("offer"))
    except (ValueError, RecursionError):
        raise InputError(f"{origin} sent an offer that cannot be read. {fix}") from None
    offer = validated(_Offer, table, origin)
    if offer.display != config.display.kind:
        raise InputError(
            f"{origin} expects the display {offer.display!r:.20}, and this one is "
            f"'{config.display.kind}'. Give --display KIND here, or --display remote:KIND there."
        )
    if offer.carries_rider and not config.display.is_real:
        raise InputError(not_a_bench_test("a simulated display"))
    stimuli = tuple(stimulus_from_table(stimulus, origin) for stimulus in offer.stimuli)
    source = SourceSettings.model_validate(offer.source)
    gamma = config.display.gamma or offer.gamma
    if offer.gamma not in (None, gamma):
        say(
            f"This screen is corrected for gamma = {gamma:g}, but the recording will say "
            f"{offer.gamma:g}. Move the setting to the run file of the other computer."
        )
    config = with_gamma(config, gamma)
    return Plan(config.model_copy(update={"source": source}), stimuli, no_task, run_id=offer.run_id)


def _find_offer(config: RunConfig, run: str, timeout_s: float) -> Any:
    resolver = lsl().ContinuousResolver("type", _TYPE)
    until_s = time.monotonic() + timeout_s
    found: list[Any] = []
    while not found and time.monotonic() < until_s:
        time.sleep(0.1)
        if any(info.name().startswith(run) for info in resolver.results()):
            time.sleep(_SETTLE_S)
            found = [info for info in resolver.results() if info.name().startswith(run)]
    if len(found) > 1:
        runs = ", ".join(sorted(f"{info.name()[:6]} on {info.hostname()}" for info in found))
        raise InputError(f"Several runs want a display: {runs}. Choose one with --run.")
    if not found:
        raise RunError(
            f"No run on {', '.join(config.peers)} asked for a display within {timeout_s:g} s. "
            "Start it there with --display remote and --peer with this computer's address, and "
            "let TCP and UDP ports 16571 to 16604 through both firewalls."
        )
    return found[0]


def watch_run(child: Child, plan: Plan) -> None:
    """A process that hands the terminal's stop keys to the run.

    It reports a result when the operator quits, or the offer is withdrawn.
    """
    keys = Outlet(plan.stream("terminal"), "terminal keys")
    resolver = lsl().ContinuousResolver("source_id", plan.stream("offer"), forget_after=2.0)
    seen_s, inlet = time.monotonic(), None
    while True:
        quits = child.quitting.wait(_TURN_S)
        for order in child.orders():
            if key := "unfocused" if order.text == "unfocused" else _KEYS.get(order.name):
                keys.push([key], now_s() - (time.monotonic() - order.given_s))
        if quits:
            time.sleep(_LAST_KEY_S)
            break
        if found := resolver.results():
            seen_s = time.monotonic()
            inlet = inlet or lsl().StreamInlet(found[0], recover=False)
        elif time.monotonic() - seen_s > _GONE_S:
            raise RunError("The run's computer no longer answers. Check the network cable.")
        try:
            if inlet:
                inlet.pull_sample(0.0)
        except lsl().util.LostError:
            break
    child.report("result", {})
    child.quitting.wait(_ANSWER_S)
