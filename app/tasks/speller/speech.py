"""Speaking text with the system's own voice."""

import os
import re
import shutil
import subprocess
import threading
from collections.abc import Callable
from queue import SimpleQueue

_LONGEST_S = 600.0
_CLOSING_S = 2.0
_WINDOWS = (
    "[Console]::InputEncoding = [Text.Encoding]::UTF8; Add-Type -AssemblyName System.Speech; "
    "$s = New-Object System.Speech.Synthesis.SpeechSynthesizer; "
    "$v = $s.GetInstalledVoices().VoiceInfo | Where-Object "
    "{ $env:PHOTIC_VOICE -in $_.Name, $_.Culture.TwoLetterISOLanguageName }; "
    "if ($v) { $s.SelectVoice(@($v)[0].Name) } "
    "elseif ($env:PHOTIC_VOICE) { $s.SelectVoice($env:PHOTIC_VOICE) }; "
    "$s.Speak([Console]::In.ReadToEnd())"
)
# Each program reads the text from standard input, so that it can never pass for an option or for
# code. Then its arguments, and the option that names a voice.
_PROGRAMS = {
    "espeak-ng": (("-b", "1", "--stdin"), "-v"),
    "espeak": (("-b", "1", "--stdin"), "-v"),
    "say": (("-f", "-"), "-v"),
    "powershell": (("-NoProfile", "-NonInteractive", "-Command", _WINDOWS), None),
}


def speech_command(voice: str = "") -> list[str] | None:
    """The command that speaks its standard input, if there is one. `voice` may be a language."""
    for name, (arguments, option) in _PROGRAMS.items():
        if program := shutil.which(name):
            voice = _mac_voice(program, voice) if name == "say" else voice
            return [program, *arguments, *([option, voice] if option and voice else [])]
    return None


def _mac_voice(program: str, voice: str) -> str:
    """macOS knows voices only by name. It lists each with its locale, as in `Anna  de_DE`."""
    if not re.fullmatch("[a-z]{2,3}", voice):
        return voice
    listed = subprocess.run([program, "-v", "?"], capture_output=True, text=True, check=False)
    found = re.search(rf"^(.+?) +{voice}_\w+ +#", listed.stdout, re.MULTILINE)
    return found[1] if found else voice


class Voice:
    """Speaks one text after another, away from the loop."""

    def __init__(self, command: list[str], name: str, say: Callable[[str], None]) -> None:
        self._command, self._name, self._say = command, name, say
        self._waiting: SimpleQueue[str | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def speak(self, text: str) -> None:
        """Start speaking. Never blocks."""
        if text.strip():
            self._waiting.put(text)

    def close(self) -> None:
        """Give what is waiting a moment to begin. A text that has begun is spoken to its end."""
        self._waiting.put(None)
        self._thread.join(_CLOSING_S)

    def _work(self) -> None:
        for text in iter(self._waiting.get, None):
            self._run(text)

    def _run(self, text: str) -> None:
        # Between double brackets, eSpeak and macOS read phonemes and commands.
        spoken = text.replace("[", "[ ").encode() + b"\n"
        environment = {**os.environ, "PHOTIC_VOICE": self._name}
        try:
            subprocess.run(
                self._command,
                input=spoken,
                env=environment,
                capture_output=True,
                timeout=_LONGEST_S,
                check=True,
            )
        except (OSError, subprocess.SubprocessError) as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").strip()
            cause = said.splitlines()[-1] if said else str(error)
            self._say(f"Speech failed: {cause.rstrip('.')}. Check the voice and the sound device.")
