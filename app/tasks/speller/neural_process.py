"""The process of a causal language model: text in, the probability of each next word out.

A word's probability is that of its first token, shared among the words that begin with that token
by how common they are. So one pass through the model serves every letter of a word.
"""

import os
import pickle
import re
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from photic.app.tasks.speller.language import Forecast
from photic.app.tasks.speller.neural import Answer
from photic.app.tasks.speller.sentences import n_same
from photic.core.arrays import Floats

# Without such a beginning, a model expects the prose of a web page.
_PROMPT = (
    "Everyday things that I say to my family, friends and carers, one after another: "
    "Hello, how are you? I am feeling better today. Can you help me with this? "
    "That was very kind of you. Where did you put my book? We should leave soon."
)
_MOST_CHARACTERS = 300
_MOST_TOKENS = 6
# A continuation is offered if it is this likely as a whole.
_LIKELY = 0.1


class Predictor:
    """Keeps the model's state for the text so far, so that only new tokens are computed."""

    def __init__(self, name: str, vocabulary: tuple[Sequence[str], Floats], english: bool) -> None:
        import torch
        from transformers import AutoModelForCausalLM, AutoTokenizer

        torch.set_num_threads(1)
        torch.set_grad_enabled(False)
        self._tensor, self._prompt = torch.tensor, _PROMPT * english
        # Neither code nor a pickle that comes with a model is ever run.
        self._tokenizer = AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        self._model = AutoModelForCausalLM.from_pretrained(
            name, dtype=torch.float32, use_safetensors=True, trust_remote_code=False
        ).eval()
        words, counts = vocabulary
        self._firsts: list[tuple[Any, Floats]] = []
        for spelled in (words, [word.capitalize() for word in words]):
            tokens = self._tokenizer([f" {word}" for word in spelled], add_special_tokens=False)
            first = np.array([ids[0] for ids in tokens["input_ids"]])
            self._firsts.append((first, counts / np.bincount(first, counts)[first]))
        self._cache: Any = None
        self._cached: list[int] = []
        self._next(self._encoded(""))

    def forecasts(self, context: str) -> Iterator[tuple[Forecast, bool]]:
        """The next word's, and then the same with the likeliest continuation. True on the last."""
        tokens = self._encoded(context)
        chances = self._next(tokens)
        shares = np.sum([chances[first] * share for first, share in self._firsts], axis=0)
        yield Forecast(shares, {}), False
        more, chance, phrases = [int(chances.argmax())], float(chances.max()), {}
        while chance >= _LIKELY and len(more) <= _MOST_TOKENS:
            text = self._tokenizer.decode(more)
            if not re.fullmatch(r"( [^\W\d_][\w']*)+", text):
                break
            chances = self._next(tokens + more)
            following = self._tokenizer.decode([int(chances.argmax())])
            if " " in text.strip() and not re.match(r"[\w']", following):
                phrases = {text.strip().lower(): chance}
            more.append(int(chances.argmax()))
            chance *= float(chances.max())
        yield Forecast(shares, phrases), True

    def _encoded(self, context: str) -> list[int]:
        # Cut in large steps, since each cut means computing the whole text again.
        start = max(0, len(context) // _MOST_CHARACTERS - 1) * _MOST_CHARACTERS
        text = " ".join(f"{self._prompt} {context[start:]}".split()) or "."
        return list(self._tokenizer(text)["input_ids"])

    def _next(self, tokens: list[int]) -> Floats:
        same = min(n_same(tokens, self._cached), len(tokens) - 1)
        if not same:
            self._cache = None
        elif same < len(self._cached):
            self._cache.crop(same - len(self._cached))
        new = self._tensor([tokens[same:]])
        output = self._model(new, cache=self._cache, use_cache=True, logits_to_keep=1)
        self._cache, self._cached = output.cache, tokens
        return np.asarray(output.logits[0, -1].softmax(-1), dtype=float)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What the libraries print must not get among the answers.
    asked, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
    os.environ.setdefault("TRANSFORMERS_VERBOSITY", "error")

    def send(message: Answer | str | None) -> None:
        pickle.dump(message, answers)
        answers.flush()

    with suppress(EOFError, BrokenPipeError):
        arguments = pickle.load(asked)
        try:
            predictor = Predictor(*arguments)
        except Exception as error:  # noqa: BLE001 (the libraries have many types for a bad model)
            cause = (str(error).strip() or type(error).__name__).splitlines()[0]
            send(f"cannot be loaded: {cause.rstrip('.')}. Check its name or folder.")
            return
        send(None)
        while True:
            context, began_s = pickle.load(asked), time.process_time()
            for forecast, is_last in predictor.forecasts(context):
                send(Answer(context, forecast, time.process_time() - began_s, is_last))


if __name__ == "__main__":
    _serve()
