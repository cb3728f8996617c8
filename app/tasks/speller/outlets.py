"""Where the text goes: its file, the person's folder, the voice, the clipboard, other programs."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

from photic.app.engine.spell_settings import SpellSettings
from photic.app.tasks.speller.clipboard import Clipboard
from photic.app.tasks.speller.draft import Draft, last_word_start
from photic.app.tasks.speller.keystrokes import Keystrokes
from photic.app.tasks.speller.memory import Memory
from photic.app.tasks.speller.saving import TextFile
from photic.app.tasks.speller.sentences import ends_sentence, unspoken
from photic.app.tasks.speller.speech import Voice, speech_command


class Outlets:
    """Follows the draft. Nothing here blocks, and `stack` closes it all.

    With a `folder`, the draft starts as its owner left it. `copies` is for copy spelling.
    """

    def __init__(
        self,
        settings: SpellSettings,
        voice: str,
        folder: Path | None,
        copies: bool,
        say: Callable[[str], None],
        stack: ExitStack,
    ) -> None:
        self._speaks_each = settings.speak
        self._voice = self._clipboard = self._keystrokes = self._memory = self.file = None
        if command := speech_command(voice):
            self._voice = stack.enter_context(closing(Voice(command, voice, say)))
        elif settings.speak:
            say("This system has no voice, so nothing is spoken. Install espeak-ng.")
        if settings.clipboard:
            self._clipboard = stack.enter_context(closing(Clipboard(say)))
        self.first_draft, self._spoken, self.earlier = Draft(), "", ""
        if folder:
            self._memory = memory = stack.enter_context(closing(Memory(folder, say)))
            self.first_draft, self._spoken = Draft(memory.before, memory.after), memory.spoken
            # Someone who never clears the text has earlier words too.
            self.earlier = memory.earlier + memory.before[: last_word_start(memory.before)]
        if settings.keystrokes:
            # The other program does not hold yesterday's text, so it cannot be edited.
            self.first_draft = Draft(cleared=f"{self.first_draft.text}\n".lstrip("\n"))
            self._keystrokes = stack.enter_context(closing(Keystrokes(self.first_draft, say)))
        self._copied, self._last_said = self._spoken, ""
        dated = Path(f"photic-{datetime.now():%Y-%m-%d-%H%M%S}.txt")
        if path := settings.save_to or (None if copies or settings.private else dated):
            self.file = stack.enter_context(closing(TextFile(path, say)))
            say(f"The text is saved to {self.file.path} as it is typed.")

    @property
    def has_voice(self) -> bool:
        """Whether this system can speak."""
        return self._voice is not None

    def say(self, text: str) -> None:
        """Speak something that is not part of the draft."""
        self._last_said = text
        if self._voice:
            self._voice.speak(text)

    def follow(self, draft: Draft, text: str, typed: bool, speak: bool, is_whole: bool) -> None:
        """After a key, which may have `typed` a character or asked to `speak`.

        `text` is the draft's as it is shown, and `is_whole` says that nothing more will come.
        """
        if not text.strip():
            self._spoken = self._copied = ""
        finished = is_whole or (typed and not draft.after and ends_sentence(text))
        if self._clipboard and (finished or speak):
            self._clipboard.copy(unspoken(text, self._copied))
            self._copied = text
        if speak or (finished and self._speaks_each):
            new, self._spoken = unspoken(text, self._spoken), text
            if new or speak:
                self.say(new or self._last_said or text.strip())
        if self.file:
            self.file.save((draft.cleared + text).rstrip("\n"))
        if self._memory:
            self._memory.keep(draft, self._spoken)
        if self._keystrokes:
            self._keystrokes.mirror(draft)
