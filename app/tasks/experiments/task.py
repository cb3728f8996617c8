"""The task that takes a participant through a protocol's blocks.

Beside keys, it takes these orders from the operator, and records each:
"redo" and "skip" (either with ":<reason>"), "end-break", "rating:<value>" and "note:<text>".
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

from photic.app.engine.config import RunConfig
from photic.app.engine.live_entropy import ProtocolWatch, warm_up
from photic.app.engine.loop import Ended, Loop, Result, Steps
from photic.app.engine.orders import Order
from photic.app.engine.steps import hold, interrupted, ready, record
from photic.app.tasks.experiments import prompts
from photic.app.tasks.experiments.agenda import PlannedBlock, planned_s
from photic.app.tasks.experiments.closed_loop import Decoding
from photic.app.tasks.experiments.lines import filled, paragraphs
from photic.app.tasks.experiments.protocol import Protocol
from photic.app.tasks.experiments.steps import (
    Break,
    CalibrateStep,
    ChoiceStep,
    EntropyStep,
    Instruction,
    KeyStep,
    LikertStep,
    Pause,
    Question,
    RatingStep,
    Rest,
    SelectStep,
    SpellStep,
    TrialsStep,
)
from photic.core.errors import RunError
from photic.stimuli.scene import Scene

_MOST_SPOILED = 10
_FAREWELL_S = 2.0
# After a closing rating, the operator needs the time to correct it.
_FAREWELL_AFTER_RATING_S = 10.0
_SETTLE_S = 1.0
_LONGEST_NOTE = 1000


def run_blocks(
    protocol: Protocol,
    config: RunConfig,
    done: list[PlannedBlock],
    blocks: Sequence[PlannedBlock],
    stimuli: Sequence[int | None],
    loop: Loop,
) -> Steps[Result]:
    """Run `blocks`, which are left after those `done`. `stimuli` says what each shows."""
    (decoding := Decoding(loop, config)).recall(done)
    experiment = _Experiment(loop, protocol, len(done) + len(blocks), decoding)
    if any(isinstance(step, EntropyStep) for block in blocks for step in block.steps):
        warm_up(duration_s=60.0)
    try:
        yield from experiment.run(blocks, stimuli)
    except Ended:
        experiment.break_off()
    return experiment.result


class _Experiment:
    """A run's progress, the operator's orders, and what each kind of step does."""

    def __init__(self, loop: Loop, protocol: Protocol, n_blocks: int, decoding: Decoding) -> None:
        self._decoding, self._triggers = decoding, protocol.first_triggers()
        self._loop, self._protocol, self._n_blocks = loop, protocol, n_blocks
        self._lines = protocol.lines
        self._page = Scene(stimulus=None)
        self._doing, self._left_s, self._trial_s = "", 0.0, 0.0
        self._details: dict[str, Any] = {}
        self._watch: ProtocolWatch | None = None
        self._is_done = self._in_break = False
        self._verdict = ""
        """The order to redo or skip this block, once it is given."""
        self._n_answers = 0
        self._last_rating: tuple[dict[str, Any], int, int] | None = None
        self.result: Result = {"n_trials": 0, "ratings": [], "entropy": []}

    def run(self, blocks: Sequence[PlannedBlock], stimuli: Sequence[int | None]) -> Steps[None]:
        yield from self._obeying(self._welcome(blocks[0].number))
        for k, (block, stimulus) in enumerate(zip(blocks, stimuli, strict=True)):
            self._verdict = "redo"
            while self._verdict == "redo":
                self._verdict, self._left_s = "", planned_s(list(blocks[k:]))
                before = {name: _copy(value) for name, value in self.result.items()}
                yield from self._obeying(self._block(block, stimulus))
                if block is blocks[-1] and self._verdict != "redo":
                    self._is_done = True
                    yield from self._obeying(self._farewell(block))
                if self._verdict:
                    self.result = before
                if self._verdict == "redo":
                    yield from self._obeying(self._settle())

    def break_off(self) -> None:
        """End any flicker, and put on record that it was seen."""
        if self._loop.scene.trial:
            self._mark("spoiled", self._trial_s, of="trial")
        self._loop.show(self._page)
        if self._watch:
            self._watch.leave()

    def _obeying(self, steps: Steps[None]) -> Steps[None]:
        """Run `steps`, and take the operator's orders before each turn of them."""
        with closing(steps):
            for _ in steps:
                yield
                # A list, since every order of the turn must be taken.
                verdicts = [self._obey(order) for order in self._loop.orders]
                # The rest that closes a block is still due before it is done again.
                if any(verdicts) and not (self._is_done and self._in_break):
                    self._in_break = False
                    return

    def _obey(self, order: Order) -> bool:
        """Take an order. True if it ends the block."""
        loop, name = self._loop, order.name
        text, block = " ".join(order.text.split())[:_LONGEST_NOTE], self._details.get("block")
        if name == "note" and text:
            loop.mark("note", **self._details, text=text)
            loop.say(f"Noted: {text}")
        elif name == "rating":
            self._correct(text)
        elif name == prompts.END_BREAK and not self._in_break:
            loop.say("There is no break to end.")
        elif name in ("redo", "skip") and block is None:
            loop.say(f"No block has begun, so there is none to {name}.")
        elif name == "skip" and self._is_done:
            loop.say(f"Block {block} is over. Skip the next one once it has begun.")
        elif name in ("redo", "skip"):
            self.break_off()
            self._verdict = name
            if self._last_rating and self._last_rating[0]["block"] == block:
                self._last_rating = None
            loop.mark(name, **self._details, reason=text)
            then = "is skipped" if name == "skip" else "will be done again"
            loop.say(f"Block {block} {then}. What it has recorded so far will not be analysed.")
            return True
        return False

    def _correct(self, text: str) -> None:
        if self._last_rating is None:
            self._loop.say("There is no rating to correct in this run.")
            return
        rating, bottom, top = self._last_rating
        if (value := prompts.on_scale(text, top)) is None or value < bottom:
            self._loop.say(
                f"'{text}' is not from {bottom} to {top}. The rating stays {rating['value']:g}."
            )
            return
        was, rating["value"] = rating["value"], value
        self._loop.mark("correction", answer=self._n_answers, value=value, was=was)
        self._loop.say(f"Rating of {rating['name']}: {value:g} of {top}, corrected from {was:g}.")

    def _welcome(self, first: int) -> Steps[None]:
        yield from self._ready(self._page)
        if first > 1:
            message = paragraphs(filled(self._lines.resume, block=first), self._lines.go_on)
            self._loop.status = "Enter goes on"
            yield from prompts.until_enter(self._loop, self._saying(message))

    def _settle(self) -> Steps[None]:
        """A moment between two takes, so that no event of the second shares the order's time."""
        self._is_done, onset_s = True, self._loop.recorded_s
        yield from hold(self._loop, self._page, _SETTLE_S)
        while self._loop.recorded_s <= onset_s:
            yield

    def _farewell(self, block: PlannedBlock) -> Steps[None]:
        loop, rated = (
            self._loop,
            isinstance(block.steps[-1], RatingStep | LikertStep) and not self._verdict,
        )
        loop.status = "Finished" + ", but the last rating can still be corrected" * rated
        scene = self._saying(self._lines.goodbye).model_copy(update={"title": ""})
        yield from hold(loop, scene, _FAREWELL_AFTER_RATING_S if rated else _FAREWELL_S)
        while loop.paused:
            yield

    def _block(self, block: PlannedBlock, stimulus: int | None) -> Steps[None]:
        loop, self._is_done = self._loop, False
        title = filled(self._lines.block, block=block.number, blocks=self._n_blocks)
        trigger = self._triggers.get(block.condition or "", 1) + (block.alone or 0)
        named = {"marker": block.marker, "trigger": trigger, "alone": block.alone}
        self._page = Scene(stimulus=None, title=title).model_copy(update=named)
        self._details = {"block": block.number}
        if block.factors:
            self._details["factors"] = block.factors
        if stimulus is not None:
            self._details |= {"stimulus": stimulus, "condition": block.condition}
        if block.alone is not None:
            self._details["alone"] = block.alone
        if any(isinstance(step, EntropyStep) for step in block.steps):
            self._watch = ProtocolWatch(loop, self._protocol.entropy)
        where = f"Block {block.number} of {self._n_blocks}"
        where += f" ({block.condition_name})" * bool(block.condition)
        where += f": {block.name}" * (block.name != "block")
        loop.say(f"{where}. About {_minutes(self._left_s)} left.")
        onset_s = loop.recorded_s
        # A block is not done again for the sake of the break that ends it.
        last = max((k for k, s in enumerate(block.steps) if not isinstance(s, Break)), default=0)
        for at in range(len(block.steps)):
            start_s, duration_s = loop.now_s, block.duration_s(at)
            for _ in self._step(block, at, stimulus):
                left_s = self._left_s - min(duration_s, loop.now_s - start_s)
                loop.status = f"{where}, {self._doing} | {_minutes(left_s)} left"
                yield
            self._left_s -= duration_s
            if at == last:
                self._is_done = True
                self._mark("block", onset_s, label=block.name)

    def _step(self, block: PlannedBlock, at: int, stimulus: int | None) -> Steps[None]:
        loop, step, onset_s = self._loop, block.steps[at], self._loop.recorded_s
        self._doing, lines, jitter_s = step.kind, self._lines, next(block.jitters_s(at))
        if not isinstance(step, Rest):  # A rest sounds its tone again if it has to start again.
            self._sound(step.tone_hz)
        match step:
            case Rest():
                yield from self._rest(step, step.duration_s + jitter_s)
            case TrialsStep():
                yield from self._trials(block, at, step, stimulus)
            case Instruction(duration_s=None):
                self._doing = "Enter goes on"
                message = paragraphs(step.text, lines.go_on)
                yield from prompts.until_enter(loop, self._saying(message))
            case Instruction():
                yield from hold(loop, self._saying(step.text), (step.duration_s or 0.0) + jitter_s)
            case Pause():
                self._doing = "Enter goes on"
                loop.say(f"{step.text} Press Enter to go on.")
                yield from prompts.until_enter(loop, self._saying(lines.operator))
            case Break():
                self._doing, self._in_break = "break (r adds a minute, e ends it)", True
                break_s = step.duration_s + jitter_s
                early = yield from prompts.take_break(loop, self._page, break_s, lines)
                self._in_break = False
                self._mark("break", onset_s, **({"ended_early": True} if early else {}))
            case RatingStep() | ChoiceStep():
                yield from self._question(step)
            case KeyStep():
                yield from self._keys(step, block.jitters_s(at))
            case CalibrateStep() | SelectStep() | SpellStep():
                yield from self._decoding.run(block, at, self._page, self._details)
                self.result["n_trials"] += len(block.trials(at))
            case EntropyStep() if self._watch is not None:
                if found := (yield from self._watch.result()):
                    self.result["entropy"].append(found.result())
                    loop.mark("entropy", **self._details, **found.result())
        if isinstance(step, Instruction | Pause):
            self._mark(step.kind, onset_s)

    def _ready(self, scene: Scene) -> Steps[None]:
        """Wait out a pause or a loss of EEG, in the protocol's own words."""
        return ready(self._loop, scene, self._lines.paused, self._lines.waiting)

    def _rest(self, step: Rest, duration_s: float) -> Steps[None]:
        loop, lines = self._loop, self._lines
        scene = self._saying(lines.eyes_closed if step.eyes == "closed" else lines.eyes_open)
        while True:
            yield from self._ready(scene)
            self._sound(step.tone_hz)
            loop.show(scene)
            onset_s = loop.recorded_s
            while not interrupted(loop) and loop.recorded_s < onset_s + duration_s - 1e-9:
                yield
            if not interrupted(loop):
                break
            self._mark("spoiled", onset_s, of="rest")
        loop.mark(f"rest/eyes-{step.eyes}", onset_s, duration_s, **self._details)

    def _trials(
        self, block: PlannedBlock, at: int, step: TrialsStep, stimulus: int | None
    ) -> Steps[None]:
        loop, trials = self._loop, block.trials(at)
        page = self._saying(self._lines.eyes_closed if step.eyes == "closed" else "")
        breaks_s = (step.break_s + jitter_s for jitter_s in block.jitters_s(at))
        next_s = loop.now_s + next(breaks_s) * block.is_cued
        for number, (target, flicker_s) in enumerate(trials, 1):
            self._doing = f"trial {number} of {len(trials)}"
            cue = target if block.is_cued else None
            scene, n_spoiled = page.model_copy(update={"stimulus": stimulus, "cue": cue}), 0
            while True:
                yield from hold(loop, scene, next_s - loop.now_s)
                yield from self._ready(scene)
                # Counted from the start, since the EEG reports a trial's end late.
                next_s, self._trial_s = loop.now_s + flicker_s + next(breaks_s), loop.recorded_s
                if (yield from record(loop, scene, flicker_s, f"target/{target}", **self._details)):
                    break
                self._mark("spoiled", self._trial_s, of="trial")
                next_s, n_spoiled = loop.now_s + step.break_s, n_spoiled + (not loop.paused)
                if n_spoiled == _MOST_SPOILED:
                    raise RunError(
                        f"{_MOST_SPOILED} trials in a row lost EEG samples. Check the amplifier "
                        "with `photic doctor`, and run the same command to go on."
                    )
            self.result["n_trials"] += 1

    def _question(self, step: RatingStep | ChoiceStep) -> Steps[None]:
        def tell(doing: str) -> None:
            self._doing = doing

        loop = self._loop
        if isinstance(step, RatingStep):
            value = yield from prompts.rate(loop, self._page, step, self._lines, tell)
            self._rated(step, value, 0, step.top)
            return
        number = yield from prompts.choose(loop, self._page, step, self._lines, tell)
        option, top = step.options[number - 1], len(step.options)
        if isinstance(step, LikertStep):
            value = top + 1 - number if step.reverse else number
            self._rated(step, value, 1, top, bottom=1, option=option, text=step.text)
        else:
            loop.mark(f"choice/{step.name}", **self._details, option=option, text=step.text)
            loop.say(f"Answer to {step.name}: {option}")

    def _rated(self, step: Question, value: float, lowest: int, top: int, **more: Any) -> None:
        self._n_answers += 1
        scale = {"value": value, "top": top, "answer": self._n_answers}
        self._loop.mark(f"rating/{step.name}", **self._details, **scale, **more)
        self._loop.say(f"Rating of {step.name}: {value:g} of {top}.")
        about = {key: self._details.get(key) for key in ("block", "condition", "alone")}
        self._last_rating = {"name": step.name, "value": value, **about}, lowest, top
        self.result["ratings"].append(self._last_rating[0])

    def _keys(self, step: KeyStep, jitters_s: Iterator[float]) -> Steps[None]:
        loop, n_done = self._loop, 0
        while n_done < step.count:
            self._doing = f"{step.name} {n_done + 1} of {step.count}"
            yield from self._ready(self._page)
            yield from hold(loop, self._page, step.break_s + next(jitters_s))
            onset_s, pressed = loop.recorded_s, (yield from prompts.react(loop, self._page, step))
            if pressed or not loop.paused:
                key, reaction_s = pressed or (None, None)
                judged = {"correct": key == step.correct} if step.correct else {}
                self._mark(f"response/{step.name}", onset_s, key=key, time_s=reaction_s, **judged)
                n_done += 1
        loop.show(self._page)

    def _sound(self, tone_hz: float | None) -> None:
        if tone_hz:
            # A tone sounds on a change, so it is taken back at once for the next to be heard.
            for hz in (tone_hz, 0.0):
                self._loop.show(self._loop.scene.model_copy(update={"tone_hz": hz}))
            self._loop.mark("tone", hz=tone_hz)

    def _saying(self, message: str) -> Scene:
        return self._page.model_copy(update={"message": message})

    def _mark(self, name: str, onset_s: float, **details: Any) -> None:
        self._loop.mark(name, onset_s, self._loop.recorded_s - onset_s, **self._details, **details)


def _copy(value: Any) -> Any:
    return list(value) if isinstance(value, list) else value


def _minutes(seconds: float) -> str:
    return f"{round(seconds / 60)} min" if seconds >= 90 else f"{max(0, round(seconds))} s"
