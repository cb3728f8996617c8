"""The speller in use: its pages, what each selection does, and what the screen shows."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from photic.app.engine.config import RunConfig
from photic.app.engine.loop import Listener, Loop, Result
from photic.app.tasks.speller import keyboard as keys
from photic.app.tasks.speller.alarm import BANNER, Alarm
from photic.app.tasks.speller.copying import COPY_TITLE, in_case_of, n_correct, right_steps
from photic.app.tasks.speller.keyboard import ENGLISH, Key, Keyboard, folded
from photic.app.tasks.speller.language import LanguageModel
from photic.app.tasks.speller.languages import Language, word_counts
from photic.app.tasks.speller.layout import Layout, Page
from photic.app.tasks.speller.neural import Forecaster
from photic.app.tasks.speller.outlets import Outlets
from photic.app.tasks.speller.phrases import PhraseBook
from photic.app.tasks.speller.score import Score
from photic.app.tasks.speller.writer import CORRECTIONS, Writer
from photic.stimuli.scene import Scene

RESTING = "Resting"
_HINTS = {
    keys.DRIVE: "The chair is disarmed. The operator arms it with the key A",
    keys.REST: "Look at Home to wake",
}
# Offers may change for this long after a selection, which is before anyone has read them.
_FORECAST_DUE_S = 0.4
# With nobody there to end it, a simulated run ends at this `Score.deficit`, or after this many
# trials for each character.
_HOPELESS = 6
_MOST_TRIALS = 60
_SHOWN_CHARACTERS = 400


@dataclass(frozen=True)
class Spelling:
    """What a speller is made from. It pickles. With no `goal`, the user writes freely."""

    config: RunConfig
    goal: str = ""
    keyboard: Keyboard = ENGLISH
    language: Language = field(default_factory=Language)
    words: Mapping[str, float] = field(default_factory=dict)
    folder: Path | None = None
    """Where the person's writing is kept from day to day."""

    @property
    def is_english(self) -> bool:
        """Whether it is certain that the language is English."""
        settings = self.config.spell
        return self.language.code == "en" and not (settings.keyboard and not settings.language)

    def language_model(self, earlier: str) -> LanguageModel | None:
        """The one that the settings ask for."""
        kind, code = self.config.spell.language_model, self.language.code
        if kind == "off":
            return None
        english = kind == "english" or (kind is None and self.is_english)
        common = word_counts(code) if kind is None and code != "en" else None
        return LanguageModel(self.keyboard, english, self.words, common, earlier)


class Speller(Listener):
    """Is told each selection. It does not know how they are made. `stack` closes it."""

    def __init__(self, spelling: Spelling, loop: Loop, stack: ExitStack) -> None:
        self._spelling, self._loop, self._goal = spelling, loop, spelling.goal
        config, folder, english = spelling.config, spelling.folder, spelling.is_english
        settings, n_targets = config.spell, loop.stimuli[0].n_targets
        self._private = settings.private
        voice = settings.voice or spelling.language.voice
        self._outlets = outlets = Outlets(
            settings, voice, folder, bool(self._goal), loop.say, stack
        )
        self._language = language = spelling.language_model(outlets.earlier)
        self._forecaster = None
        if language and settings.neural_model:
            asked = settings.neural_model, language.vocabulary, english
            forecaster = Forecaster(*asked, loop.say, virtual=loop.clock is None)
            self._forecaster = stack.enter_context(closing(forecaster))
        path = settings.phrases or (folder and folder / "phrases.txt")
        self._phrases = PhraseBook(path, english, loop.say)
        if path:
            loop.say(f"The phrases are in {path}, which you can edit at any time.")
        self.alarm = Alarm(loop, lambda: outlets.say(spelling.language.answers[2]))
        self.score = Score(n_targets, config.decoding.gaze_shift_s)
        self.drives = False
        """Whether the home page leads to driving."""
        self.n_changes = 0
        """Counts the times that the keys have changed."""
        self.n_missed = 0
        """Trials that did not help to end a pause."""
        self._title = self._said = ""
        self._pressed_s: float | None = None
        self.lay_out(self_paced=True)
        loop.listeners.append(self)
        stack.callback(loop.listeners.remove, self)

    def lay_out(self, self_paced: bool) -> None:
        """Make the keyboard, before any key is pressed."""
        spelling, outlets = self._spelling, self._outlets
        self._layout = Layout(self.score.n_targets, self_paced)
        page = self._layout.writing(spelling.keyboard, bool(self._language), outlets.has_voice)
        draft = replace(outlets.first_draft, english=spelling.is_english)
        self.writer = Writer(page, self._language, draft)

    @property
    def is_resting(self) -> bool:
        """Whether nothing but Home is shown."""
        return self._title == RESTING

    @property
    def wants_to_drive(self) -> bool:
        """Whether the page Drive is open."""
        return self._title == keys.DRIVE.caption

    @property
    def is_copied(self) -> bool:
        """Whether there is a text to copy, and it has been."""
        texts = (self.writer.draft.text, self.writer.draft.settled_text)
        return bool(self._goal) and folded(self._goal) in map(folded, texts)

    @property
    def is_hopeless(self) -> bool:
        """Whether a simulated participant is getting nowhere."""
        score = self.score
        trials = score.selections + score.undecided + self.n_missed
        stuck = score.deficit + self.n_missed >= _HOPELESS
        unattended = self._spelling.config.is_simulated and bool(self._goal)
        return unattended and (stuck or trials >= _MOST_TRIALS * len(self._goal))

    @property
    def is_over(self) -> bool:
        """Whether the run ends by itself."""
        return self.is_copied or self.is_hopeless

    def scene(self, message: str = "") -> Scene:
        """The present page."""
        writer, labels = self.writer, self.writer.labels
        scene = Scene(
            labels=labels,
            title=self._title or (COPY_TITLE if self._goal else "Write"),
            message=BANNER if self.alarm.is_on else message or self._said,
            tone_hz=self.alarm.tone_hz,
        )
        shown: dict[str, object] = {}
        if self._layout.self_paced:
            shown["hidden"] = tuple(k for k, label in enumerate(labels) if not label)
            shown["hides_patch"] = self.is_resting and not self._loop.montage.rows("photodiode")
        if self._goal or writer.is_writing:
            cursor, typed = len(writer.draft.before), self._typed
            first = 0 if self._goal else max(0, cursor - _SHOWN_CHARACTERS)
            shown |= {"goal": self._goal, "typed": typed[first : cursor + _SHOWN_CHARACTERS]}
            shown["cursor"] = cursor - first if writer.draft.after else None
            shown["offers"] = tuple(writer.offers) if writer.is_writing else ()
        return scene.model_copy(update=shown)

    def press(self, target: int, time_s: float, shift_s: float | None = None) -> Key:
        """Act on a selection that took `time_s` of gaze, `shift_s` after the one before."""
        loop, scene, was_resting = self._loop, self.scene(), self.is_resting
        key, self._said, self._pressed_s = self.writer.press(target), "", loop.now_s
        self._act(key)
        self.n_changes += 1
        if self._goal:
            right = target in right_steps(scene, self._spelling.keyboard.letters)
        else:
            # Nobody knows what was meant, so each correction stands for one wrong selection.
            right = key not in CORRECTIONS
        if not was_resting:
            self.score.add(time_s, right or key == keys.REST, shift_s)
        draft, typed = self.writer.draft, self._typed
        self._outlets.follow(draft, typed, bool(key.character), key == keys.SPEAK, self.is_copied)
        self._phrases.keep(draft.phrases)
        if not self._private:
            loop.mark("key", label=" ".join(scene.labels[target].split()), text=typed[-80:])
        self.tell_operator()
        return key

    def open(self, key: Key) -> None:
        """Go to the page of Write, Home, Phrases, Rest or Drive."""
        self._title = {keys.WRITE: "", keys.REST: RESTING}.get(key, key.caption)
        self._said = _HINTS.get(key, "")
        if key == keys.PHRASES:
            self.writer.open(self._home(), self._layout.phrases(self._phrases.pages()))
        elif key == keys.WRITE:
            self.writer.open()
        else:
            self.writer.open(self._home() if key == keys.HOME else self._layout.rest())
        if key == keys.DRIVE:
            self._loop.say("The user wants to drive. With the wired stop in hand, press a to arm.")
        self.n_changes += 1
        self.tell_operator()

    def tell_operator(self) -> None:
        """Set the line of status."""
        typed = "Writing" if self._private else f"Typed: {' '.join(self._typed[-40:].split())}"
        self._loop.status = self._title or typed

    def on_turn(self, loop: Loop) -> None:
        """The alarm goes on whatever else does, and a forecast is taken when it comes."""
        self.alarm.turn()
        if self.alarm.is_on:
            loop.show(
                loop.scene.model_copy(update={"tone_hz": self.alarm.tone_hz, "message": BANNER})
            )
        elif loop.scene.message == BANNER:
            loop.show(loop.scene.model_copy(update={"tone_hz": 0.0, "message": ""}))
        if self._forecaster and self._language:
            context = self._language.context(self.writer.draft.before)
            if forecast := self._forecaster.poll(context, loop.now_s):
                self._language.take(context, forecast)
                if self._pressed_s is None:
                    is_due = loop.scene.typed is None or not loop.scene.trial
                else:
                    is_due = loop.now_s - self._pressed_s <= _FORECAST_DUE_S
                if is_due:
                    self.writer.predict()
                    self.n_changes += 1

    def result(self) -> Result:
        """The text and the figures."""
        typed, file = self._typed, self._outlets.file
        n_new = max(0, len(self.writer.draft.cleared + typed) - self._n_restored)
        return {
            "typed": typed,
            **self.score.figures(n_correct(typed, self._goal) if self._goal else n_new),
            "self_paced": self._layout.self_paced,
            "gave_up": self.is_hopeless and not self.is_copied,
            "saved_to": str(file.path) if file and file.has_text else None,
        }

    @property
    def _n_restored(self) -> int:
        return len(self._outlets.first_draft.cleared + self._outlets.first_draft.text)

    @property
    def _typed(self) -> str:
        return self._goal if self.is_copied else in_case_of(self._goal, self.writer.draft.text)

    def _home(self) -> Page:
        spoken = zip((keys.YES, keys.NO, keys.HELP), self._spelling.language.answers, strict=True)
        answers = [key._replace(says=word, caption=word) for key, word in spoken]
        others = [keys.WRITE, keys.PHRASES, keys.REST, *[keys.DRIVE] * self.drives]
        others += [*[keys.SPEAK] * self._outlets.has_voice, keys.UNDO]
        return self._layout.home(answers, [*others, *[keys.END_ALARM] * self.alarm.is_on])

    def _act(self, key: Key) -> None:
        if key.sign == keys.HELP.sign or key == keys.END_ALARM:
            self.alarm.switch(key != keys.END_ALARM)
            self.open(keys.HOME)
        elif key.says:
            self._outlets.say(key.says)
            self._said = key.says
        elif key in (keys.HOME, keys.WRITE, keys.PHRASES, keys.REST, keys.DRIVE):
            self.open(key)
        elif key == keys.UNDO or (key == keys.BACK and self.writer.is_writing):
            self._title = ""
            if not self.writer.is_writing:
                self.writer.open()
        elif key == keys.BACK and self.writer.page == self._home():
            self._title = keys.HOME.caption
        elif key == keys.SAVE_PHRASE and self.writer.draft.text.strip():
            self._said = "Saved under Phrases"
