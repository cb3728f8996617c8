"""The spell task: calibrate, and then write until the text is copied or the run is ended."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from photic.app.engine.config import RunConfig
from photic.app.engine.loop import Ended, Loop, Result, Steps
from photic.app.engine.plan import Plan
from photic.app.engine.steps import hold, select
from photic.app.tasks.calibration import prepare_model
from photic.app.tasks.speller.clipboard import Clipboard, clipboard_command
from photic.app.tasks.speller.copying import Copyist, in_case_of, n_correct, right_steps
from photic.app.tasks.speller.keyboard import (
    BACK,
    DELETE,
    DELETE_WORD,
    PAUSE,
    SPEAK,
    Key,
    Keyboard,
    folded,
    load_keyboard,
)
from photic.app.tasks.speller.language import LanguageModel
from photic.app.tasks.speller.layout import first_page
from photic.app.tasks.speller.pausing import pause
from photic.app.tasks.speller.saving import TextFile
from photic.app.tasks.speller.score import Score
from photic.app.tasks.speller.speech import Voice, speech_command
from photic.app.tasks.speller.wordlist import load_words
from photic.app.tasks.speller.writer import SENTENCE_ENDS, Writer
from photic.core.errors import InputError
from photic.decoders.deciding.selection import selector_for
from photic.decoders.deciding.stopping import Selector
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Stimulus

# The simulated participant has nothing of its own to say.
_SIMULATED_TEXT = "Hello"
# The share of the gaze shift for which the chosen key stays marked.
_FEEDBACK_SHARE = 0.3
_LAST_LOOK_S = 1.5
# A person who selects nothing this many times in a row has looked away, and the speller pauses.
_LOOKED_AWAY = 5
# With nobody there to end it, a simulated run ends at this `Score.deficit`, or after this many
# trials for each character.
_HOPELESS = 6
_MOST_TRIALS = 60


def spell_plan(config: RunConfig, stimulus: Stimulus, eyes_closed: bool = False) -> Plan:
    """The plan of a spelling run. Whatever is wrong with its settings is refused here."""
    settings = config.spell
    keyboard = load_keyboard(settings.keyboard)
    intended = settings.text or (_SIMULATED_TEXT if config.simulates_participant else "")
    if lacking := keyboard.lacks(unicodedata.normalize("NFC", intended)):
        raise InputError(
            f"The keyboard has no {', '.join(map(repr, lacking[:10]))}, so it cannot write this "
            f"text. It has space, {keyboard.letters} and {keyboard.symbols} only. Change the text, "
            "or name a keyboard file of your own under [spell]."
        )
    first_page(keyboard, stimulus.n_targets, offers_words=False, speaks=False)
    if settings.clipboard:
        clipboard_command()
    words, left_out = load_words(settings.words, keyboard) if settings.words else ({}, [])
    task = SpellTask(config, keyboard, intended, words, tuple(left_out))
    return Plan(config, (stimulus,), task, Copyist(keyboard.letters, eyes_closed))


def summary_lines(result: Result) -> list[str]:
    """A result, for the terminal."""
    lines = [f"Intended:  {result['intended']}"] if result["intended"] else []
    lines.append(f"Typed:     {result['typed']}")
    if result["selections"]:
        basis = "" if result["intended"] else ", estimated from the corrections"
        lines += [
            f"Accuracy:  {result['accuracy']:.1%} of {result['selections']} selections{basis}",
            f"Speed:     {result['correct_chars_per_min']:.1f} correct characters a minute",
            f"ITR:       {result['itr_bits_per_min']:.1f} bit/min ({result['n_targets']} targets, "
            f"{result['mean_time_s']:.2f} s to decide, {result['gaze_shift_s']:g} s gaze shift)",
        ]
    else:
        lines.append("Nothing was selected.")
    if result["gave_up"]:
        lines.append("The run ended early, because the EEG showed no steady gaze at the keys.")
    if result["saved_to"]:
        lines.append(f"Saved to:  {result['saved_to']}")
    return lines


@dataclass(frozen=True)
class SpellTask:
    """A `Task` that pickles. With nothing `intended`, the user writes freely."""

    config: RunConfig
    keyboard: Keyboard
    intended: str
    words: Mapping[str, float]
    left_out: tuple[str, ...] = ()

    def __call__(self, loop: Loop) -> Steps[Result]:
        """Not itself a generator, so that the language model loads before the loop's first turn."""
        settings = self.config.spell
        kind = settings.language_model or ("own" if settings.keyboard else "english")
        language = None
        if kind != "off":
            language = LanguageModel(self.keyboard, kind == "english", self.words)
        if self.left_out:
            loop.say(
                f"The keyboard cannot write {len(self.left_out)} of the words in {settings.words}, "
                f"such as {self.left_out[0]!r}. They are left out."
            )
        command = speech_command(settings.voice)
        if settings.speak and not command:
            loop.say("This system has no voice, so nothing is spoken. Install espeak-ng.")
        page = first_page(self.keyboard, loop.stimuli[0].n_targets, bool(language), bool(command))
        voice = Voice(command, settings.voice, loop.say) if command else None
        writer = Writer(page, language, english=settings.keyboard is None)
        return _Spelling(self, loop, writer, voice).run()


class _Spelling:
    def __init__(self, task: SpellTask, loop: Loop, writer: Writer, voice: Voice | None) -> None:
        self._task, self._loop, self._writer, self._voice = task, loop, writer, voice
        self._goal = unicodedata.normalize("NFC", task.intended)
        self._shift_s = task.config.decoding.gaze_shift_s
        self._score = Score(loop.stimuli[0].n_targets, self._shift_s)
        self._file: TextFile | None = None
        self._clipboard: Clipboard | None = None
        self._misses_while_paused = 0

    def run(self) -> Steps[Result]:
        config, loop = self._task.config, self._loop
        dated = None if self._goal else Path(f"photic-{datetime.now():%Y-%m-%d-%H%M%S}.txt")
        with ExitStack() as stack:
            if path := config.spell.save_to or dated:
                self._file = stack.enter_context(closing(TextFile(path, loop.say)))
                loop.say(f"The text is saved to {self._file.path} as it is typed.")
            if config.spell.clipboard:
                self._clipboard = stack.enter_context(closing(Clipboard(loop.say)))
            model = yield from prepare_model(
                loop, config.decoding, config.seed, self._writer.labels
            )
            with suppress(Ended):
                yield from self._write(selector_for(model, config.decoding))
        correct = n_correct(self._typed, self._goal) if self._goal else len(self._typed)
        return {
            "intended": self._task.intended,
            "typed": self._task.intended if self._copied else self._typed,
            **self._score.figures(correct),
            "decoder": model.name,
            "gave_up": self._hopeless and not self._copied,
            "saved_to": str(self._file.path) if self._file and self._typed else None,
        }

    @property
    def _copied(self) -> bool:
        texts = (self._writer.text, self._writer.settled_text)
        return bool(self._goal) and folded(self._goal) in map(folded, texts)

    @property
    def _typed(self) -> str:
        return self._goal if self._copied else in_case_of(self._goal, self._writer.text)

    @property
    def _hopeless(self) -> bool:
        score = self._score
        trials = score.selections + score.undecided + self._misses_while_paused
        stuck = score.deficit + self._misses_while_paused >= _HOPELESS
        unattended = self._task.config.is_simulated and bool(self._goal)
        return unattended and (stuck or trials >= _MOST_TRIALS * len(self._goal))

    def _scene(self, message: str = "") -> Scene:
        title = "Copy the text" if self._goal else "Write"
        labels = self._writer.labels
        return Scene(
            labels=labels, title=title, goal=self._goal, typed=self._typed, message=message
        )

    def _write(self, selector: Selector) -> Steps[None]:
        loop, undecided = self._loop, 0
        self._tell_operator()
        yield from hold(loop, self._scene(), 2 * self._shift_s)
        while not (self._copied or self._hopeless):
            scene = self._scene()
            decision = yield from select(loop, scene, selector, self._writer.prior())
            key = None
            if decision and decision.target is not None:
                key, undecided = self._press(scene, decision.target, decision.time_s), 0
                marked = scene.model_copy(update={"chosen": decision.target, "typed": self._typed})
                yield from hold(loop, marked, _FEEDBACK_SHARE * self._shift_s)
            elif decision:
                self._score.add(decision.time_s, None)
                undecided += 1
            if key == PAUSE or (undecided >= _LOOKED_AWAY and not self._task.config.is_simulated):
                yield from pause(loop, self._scene(), selector, self._shift_s, self._missed)
                key, undecided = None, 0
                self._misses_while_paused *= self._hopeless
                self._tell_operator()
            if not self._copied:
                scene = self._scene("No key was clear. Try again" if undecided else "")
                yield from hold(loop, scene, (1 - _FEEDBACK_SHARE * bool(key)) * self._shift_s)
        yield from hold(loop, self._scene("Done" if self._copied else "Stopped"), _LAST_LOOK_S)

    def _tell_operator(self) -> None:
        self._loop.status = f"Typed: {self._typed[-40:]}"

    def _missed(self) -> bool:
        self._misses_while_paused += 1
        return self._hopeless

    def _press(self, scene: Scene, target: int, time_s: float) -> Key:
        key = self._writer.press(target)
        if self._goal:
            right = key == PAUSE or target in right_steps(scene, self._task.keyboard.letters)
        else:
            # Nobody knows what was meant, so each correction stands for one wrong selection.
            right = key not in (DELETE, DELETE_WORD, BACK)
        self._score.add(time_s, right)
        self._loop.mark("key", label=" ".join(scene.labels[target].split()), text=self._typed[-80:])
        self._tell_operator()
        if self._file:
            self._file.save(self._typed)
        finished = self._copied or (key.character and key.character in SENTENCE_ENDS)
        sentence = re.split(f"(?<=[{SENTENCE_ENDS}]) +", self._typed.strip())[-1]
        if self._clipboard and (finished or key == SPEAK):
            self._clipboard.copy(sentence)
        if self._voice and (key == SPEAK or (finished and self._task.config.spell.speak)):
            self._voice.speak(sentence)
        return key
