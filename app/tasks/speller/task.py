"""The spell task: calibrate, and then write until the text is copied or the run is ended."""

import unicodedata
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass

from photic.app.engine.config import DecodingSettings, RunConfig
from photic.app.engine.loop import Ended, Loop, Result, Steps
from photic.app.engine.people import NOBODY, person_folder
from photic.app.engine.plan import Plan, RecordedAs
from photic.app.engine.recorder import Recorder
from photic.app.engine.steps import hold
from photic.app.tasks.drive.page import DrivePage, DrivePlaces
from photic.app.tasks.live_model import LiveModel, prepare_live_model
from photic.app.tasks.speller.clipboard import clipboard_command
from photic.app.tasks.speller.eyes import HABITS, Eyes
from photic.app.tasks.speller.keyboard import DRIVE, HOME, load_keyboard
from photic.app.tasks.speller.keystrokes import check_keystrokes
from photic.app.tasks.speller.languages import find_language, keyboard_of
from photic.app.tasks.speller.layout import Layout
from photic.app.tasks.speller.neural import check_neural
from photic.app.tasks.speller.pacing import SelfPacedWriting, write_in_trials
from photic.app.tasks.speller.speller import Speller, Spelling
from photic.app.tasks.speller.wordlist import load_words
from photic.core.errors import InputError
from photic.core.text import read_text
from photic.decoders.deciding.dwell import Dwell
from photic.decoders.model import Model
from photic.hardware.devices.port import PortError
from photic.stimuli.stimulus import Stimulus

# The simulated participant has nothing of its own to say.
_SIMULATED_TEXT = "Hello"
_LAST_LOOK_S = 1.5
_TRIAL_SETTINGS = ("window_s", "accuracy", "min_s", "max_s", "gaze_shift_s")


def spell_plan(config: RunConfig, stimulus: Stimulus, eyes_closed: bool = False) -> Plan:
    """The plan of a spelling run. Whatever is wrong with its settings is refused here."""
    settings = config.spell
    language = find_language(settings.language or "en")
    keyboard = load_keyboard(settings.keyboard) if settings.keyboard else keyboard_of(language.code)
    intended = settings.text
    if config.simulates_participant and not intended:
        intended = _SIMULATED_TEXT if language.code == "en" else language.answers[2]
    goal = unicodedata.normalize("NFC", intended)
    if lacking := keyboard.lacks(goal):
        raise InputError(
            f"The keyboard has no {', '.join(map(repr, lacking[:10]))}, so it cannot write this "
            f"text. It has space, {keyboard.letters} and {keyboard.symbols} only. Change the text, "
            "or name a language or a keyboard file of your own under [spell]."
        )
    Layout(stimulus.n_targets)
    _check(config)
    home = f"{HOME.sign}\n{HOME.caption}"
    places = DrivePlaces.of(config, stimulus, home) if settings.drive else None
    words, remarks = load_words(settings.words, keyboard) if settings.words else ({}, [])
    code, folder = config.recording.participant, None
    if not goal and code == NOBODY:
        remarks.append("Give --participant CODE to have the text, words and phrases kept.")
    elif not goal:
        folder = person_folder(code)
    task = SpellTask(
        Spelling(config, goal, keyboard, language, words, folder), intended, (*remarks,), places
    )
    eyes = Eyes(keyboard.letters, HABITS[settings.eyes], config.seed, eyes_closed)
    unsaid = {"spell": settings.model_dump(mode="json") | {"text": ""}} if settings.private else {}
    return Plan(config, (stimulus,), task, eyes, recorded_as=RecordedAs(configuration=unsaid))


def _check(config: RunConfig) -> None:
    settings = config.spell
    if settings.pace == "self" and config.decoding.window_s:
        raise InputError(
            'A fixed window needs trials. Remove the window, or pace = "self" from [spell].'
        )
    if settings.drive and settings.keystrokes:
        raise InputError(
            "A keystroke that landed in Photic's own window could arm the chair, so a run cannot "
            "have both drive and keystrokes. Remove one from [spell]."
        )
    if settings.phrases and settings.phrases.exists():
        read_text(settings.phrases)
    if settings.clipboard:
        clipboard_command()
    if settings.keystrokes:
        check_keystrokes()
    if settings.neural_model:
        check_neural()


def summary_lines(result: Result) -> list[str]:
    """A result, for the terminal."""
    lines = [f"Intended:  {result['intended']}"] if result["intended"] else []
    lines.append(f"Typed:     {result['typed']}")
    if result["selections"]:
        basis = "s" * (result["selections"] > 1)
        basis += "" if result["intended"] else ", estimated from the corrections"
        lines += [
            f"Accuracy:  {result['accuracy']:.1%} of {result['selections']} selection{basis}",
            f"Speed:     {result['correct_chars_per_min']:.1f} correct characters a minute",
            f"ITR:       {result['itr_bits_per_min']:.1f} bit/min ({result['n_targets']} targets, "
            f"{result['mean_time_s']:.2f} s to decide, {result['gaze_shift_s']:.3g} s gaze shift)",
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
    """A `Task` that pickles. `intended` is the text to copy as it was given."""

    spelling: Spelling
    intended: str = ""
    remarks: tuple[str, ...] = ()
    places: DrivePlaces | None = None

    def __call__(self, loop: Loop) -> Steps[Result]:
        """Not itself a generator, so that the language model loads before the loop's first turn."""
        for remark in self.remarks:
            loop.say(remark)
        with ExitStack() as stack:
            speller = Speller(self.spelling, loop, stack)
            return self._run(loop, speller, stack.pop_all())

    def _run(self, loop: Loop, speller: Speller, stack: ExitStack) -> Steps[Result]:
        config = self.spelling.config
        with stack:
            live = yield from prepare_live_model(loop, config, speller.writer.labels)
            stack.callback(live.close)
            if config.spell.private:
                _stop_recording(loop)
            speller.tell_operator()
            with suppress(Ended):
                if _is_self_paced(loop, config, live.model):
                    chair = yield from self._open_chair(loop, live, stack)
                    writing = SelfPacedWriting(loop, speller, live, config).run()
                    yield from _beside_chair(loop, speller, writing, chair) if chair else writing
                else:
                    speller.lay_out(self_paced=False)
                    yield from write_in_trials(loop, speller, live, config)
                last = speller.scene("Done" if speller.is_copied else "Stopped")
                yield from hold(loop, last, _LAST_LOOK_S)
        result = speller.result() | {"decoder": live.model.name}
        if config.spell.private:
            return result | {"intended": "", "typed": ""}
        typed = self.intended if speller.is_copied else result["typed"]
        return result | {"intended": self.intended, "typed": typed}

    def _open_chair(self, loop: Loop, live: LiveModel, stack: ExitStack) -> Steps[DrivePage | None]:
        """A chair that cannot be opened must not keep the user from writing."""
        if self.places is None:
            return None
        try:
            config = self.spelling.config
            return (yield from DrivePage.opened(config, self.places, loop, live, stack))
        except (InputError, PortError) as error:
            loop.say(f"{error} The home page has no Drive in this run.")
            return None


def _beside_chair(
    loop: Loop, speller: Speller, writing: Steps[None], chair: DrivePage
) -> Steps[None]:
    """Write, and drive for as long as the chair is armed. If its port is lost, write on."""
    speller.drives = True
    with closing(writing):
        for _ in writing:
            yield
            try:
                if speller.drives and chair.stand_by(speller.wants_to_drive):
                    speller.open(HOME if (yield from chair.ride()) else DRIVE)
            except PortError as error:
                speller.drives = False
                speller.open(HOME)
                loop.say(f"{error} The home page has no Drive from now on.")


def _is_self_paced(loop: Loop, config: RunConfig, model: Model) -> bool:
    """The user sets the pace, unless the settings or the decoder need trials."""
    pace, usual = config.spell.pace, DecodingSettings()
    if pace == "trials":
        return False
    changed = [
        key for key in _TRIAL_SETTINGS if getattr(config.decoding, key) != getattr(usual, key)
    ]
    if changed and not pace:
        why = f'{changed[0]} is set. For self-paced writing, remove it or set pace = "self"'
    elif model.decoder.self_calibrates or not Dwell.suits(model):
        why = f"the decoder '{model.name}' needs them. To write self-paced, calibrate the default"
    else:
        return True
    lacks = " There is no Drive in trials." * config.spell.drive
    loop.say(f"The speller sets the pace, in trials, because {why}.{lacks}")
    return False


def _stop_recording(loop: Loop) -> None:
    """The text could be decoded from the EEG again, so it is not enough to leave out keys."""
    for recorder in [each for each in loop.listeners if isinstance(each, Recorder)]:
        loop.listeners.remove(recorder)
        recorder.close()
        loop.say("The writing is private, so the recording ends here.")
