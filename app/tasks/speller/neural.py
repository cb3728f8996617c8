"""Asking a neural language model, which runs in a process of its own so that nothing waits."""

import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from queue import SimpleQueue
from typing import Any, NamedTuple

from photic.app.tasks.speller.language import Forecast
from photic.core.arrays import Floats
from photic.core.errors import InputError

_SERVER = (sys.executable, "-P", "-m", "photic.app.tasks.speller.neural_process")


class Answer(NamedTuple):
    """A question gets one with the next word, and then a last one with longer phrases too."""

    context: str
    forecast: Forecast
    took_s: float
    """Processor time since the question."""
    is_last: bool


def check_neural() -> None:
    """Refuse if the extra is not installed."""
    if not (find_spec("torch") and find_spec("transformers")):
        raise InputError(
            "A neural language model needs PyTorch and transformers. In Photic's folder, run "
            '`pip install ".[neural]"`, or remove neural_model from [spell].'
        )


class Forecaster:
    """Has one question under way at a time. If the model fails, writing goes on without it.

    On `virtual` time an answer is waited for, and counts as being as late as it took to compute.
    """

    def __init__(
        self,
        model: str,
        vocabulary: tuple[Sequence[str], Floats],
        english: bool,
        say: Callable[[str], None],
        virtual: bool = False,
        command: Sequence[str] = _SERVER,
    ) -> None:
        self._model, self._say, self._virtual = model, say, virtual
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._questions: SimpleQueue[Any] = SimpleQueue()
        self._heard: SimpleQueue[Answer | str | None] = SimpleQueue()
        self._due: list[Answer] = []
        self._asked: str | None = None
        self._asked_s = 0.0
        self._busy, self._failed = True, False
        self._questions.put((model, vocabulary, english))
        self._thread = threading.Thread(target=self._converse, daemon=True)
        self._thread.start()
        self._listen()

    def poll(self, context: str, now_s: float) -> Forecast | None:
        """Any new forecast for this context. Call it on every turn."""
        if not (self._busy or self._due or self._failed) and context != self._asked:
            self._asked, self._asked_s, self._busy = context, now_s, True
            self._questions.put(context)
        self._listen()
        found = None
        while self._due and (not self._virtual or self._asked_s + self._due[0].took_s <= now_s):
            answer = self._due.pop(0)
            found = answer.forecast if answer.context == context else found
        return found

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._questions.put(None)
        self._thread.join()
        with suppress(OSError), self._process:
            pass

    def _listen(self) -> None:
        while self._busy and (self._virtual or not self._heard.empty()):
            heard = self._heard.get()
            self._busy = isinstance(heard, Answer) and not heard.is_last
            if isinstance(heard, Answer):
                self._due.append(heard)
            elif heard is None:
                self._say(f"The language model {self._model} is ready.")
            else:
                self._failed = True
                self._say(f"The language model {self._model} {heard} Writing goes on without it.")

    def _converse(self) -> None:
        asking, answers = self._process.stdin, self._process.stdout
        assert asking
        assert answers
        try:
            for question in iter(self._questions.get, None):
                pickle.dump(question, asking)
                asking.flush()
                while isinstance(heard := pickle.load(answers), Answer) and not heard.is_last:
                    self._heard.put(heard)
                self._heard.put(heard)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._heard.put("has stopped.")
