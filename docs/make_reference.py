"""Writes the reference's pages of commands and keys from the code's own descriptions.

Run `python docs/make_reference.py` after a change to an option or a key.
"""

import ast
import inspect
import itertools
import json
import re
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

from photic.app.cli.examples import examples_of
from photic.app.cli.main import app
from photic.app.engine.config import RunConfig
from photic.app.tasks.experiments.protocol import Protocol
from photic.app.tasks.experiments.steps import KINDS, Step
from photic.stimuli.code_files import CodeFile
from photic.stimuli.look import Look, Target
from photic.stimuli.stimulus import Cvep, Generator, Hfcc, Ssvep, Stimulus

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Made from the code by docs/make_reference.py. Change the code, not this page. -->"
SHARED_PANEL = "Reading files"
TOML = """\
It is plain text in TOML. Keys at the top come first, and the others stand in tables, each
under a heading in square brackets. Keys take any letter case, and a mistyped one is refused. A name
that ends in `_s` is in seconds. A relative path starts from the file's own folder."""


def table(heads, rows):
    lines = [heads, ["---"] * len(heads), *([c.replace("|", "\\|") for c in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_code(text):
    """Help is plain text, in which Markdown would run dashes and stars together."""
    pattern = r'(`[^`]*`)|("[^"]*"|--[a-z][a-z-]*)'
    return re.sub(pattern, lambda found: found[1] or f"`{found[2]}`", text)


def option_row(option):
    text = as_code(option.help or "")
    if option.param_type_name == "argument":
        return [f"`{option.metavar or option.name.upper()}{'...' * (option.nargs != 1)}`", text]
    if option.required:
        text += " Required."
    elif option.default not in (None, "") and not option.is_flag:
        text += f" Default: {plain(option.default).strip(chr(34))}."
    name = ", ".join([*option.opts, *option.secondary_opts])
    return [f"`{name} {option.metavar}`".replace(" `", "`"), text]


def commands_page():
    root, shared = typer.main.get_command(app), {}
    sections = {}
    for name, top in root.commands.items():
        inner = {f"{name} {word}": each for word, each in getattr(top, "commands", {}).items()}
        for words, command in (inner or {name: top}).items():
            given = command.get_params(typer.Context(command))
            reading = [each for each in given if each.rich_help_panel == SHARED_PANEL]
            shared |= {each.name: each for each in reading}
            own = [each for each in given if each not in reading and each.name != "help"]
            own.sort(key=lambda each: (each.param_type_name, each.rich_help_panel or ""))
            sections.setdefault(top.rich_help_panel, []).extend(
                [
                    f"### photic {words}",
                    as_code(" ".join(command.help.split())),
                    "\n".join(["```", *examples_of(words), "```"]),
                    table(["Option", "Meaning"], map(option_row, own)),
                    *["It also takes the options for [reading files](#reading-files)."]
                    * bool(reading),
                ]
            )
    return [
        "# Commands",
        "`photic COMMAND --help` prints the same. An option overrides the [run file](settings.md).",
        "The exit code is 0 for success, 2 for bad input or a refusal, 1 for a failure while\n"
        "running, and 130 after Ctrl-C. With `--json`, standard output is one JSON object, and\n"
        "all else goes to standard error. `S` stands for seconds.",
        *(part for job, parts in sections.items() for part in (f"## {job}", *parts)),
        f"## {SHARED_PANEL}",
        "[Files](files.md) says when a recording needs these.",
        table(["Option", "Meaning"], map(option_row, shared.values())),
    ]


@cache
def descriptions(kind):
    """The docstring under each field, its own or a base class's."""
    found = {}
    for each in reversed(kind.__mro__):
        if each.__module__.startswith("photic."):
            body = ast.parse(inspect.getsource(each)).body[0].body
            for field, below in itertools.pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                    found[field.target.id] = " ".join(below.value.value.split())
    return found


def parts_of(annotation):
    yield annotation
    for inner in get_args(annotation):
        yield from parts_of(inner)


def inner_table(field):
    """The settings that a field holds, if it is a table or a list of tables."""
    kinds = (each for each in parts_of(field.annotation) if isinstance(each, type))
    tables = [each for each in kinds if issubclass(each, BaseModel)]
    return tables[0] if tables and tables[0] not in (Step, Stimulus) else None


def plain(value):
    """A value as TOML has it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(plain, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    return json.dumps(value, ensure_ascii=False, default=str)


def allowed(field):
    words = []
    for each in parts_of(field.annotation):
        if get_origin(each) is Literal:
            words += get_args(each)
        elif isinstance(each, type) and issubclass(each, Enum):
            words += [member.value for member in each]
    if words:
        return ", ".join(f"`{word}`" for word in words)
    inner = (getattr(each, "metadata", ()) for each in parts_of(field.annotation))
    rules = [*field.metadata, *itertools.chain.from_iterable(inner)]
    signs = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
    return ", ".join(
        f"{sign} {getattr(rule, name):g}"
        for name, sign in signs.items()
        for rule in rules
        if hasattr(rule, name)
    )


def keys(kind, without=()):
    """The table of a class's own keys. Each must be described."""
    rows = []
    for name, field in kind.model_fields.items():
        if name in without or inner_table(field):
            continue
        if not (text := descriptions(kind).get(name) or field.description):
            raise SystemExit(f"Describe {kind.__name__}.{name}, in a docstring under it.")
        text, _, default = text.removesuffix(".").partition("Default: ")
        if not default and field.is_required():
            default = "required"
        elif not default and field.default not in (None, "", (), {}):
            default = f"`{plain(field.default)}`"
        rows.append([f"`{name}`", text.strip().removesuffix("."), default, allowed(field)])
    return table(["Key", "Meaning", "Default", "Values"], rows) if rows else ""


def tables(kind, prefix="", without=()):
    """A section for each table inside a file."""
    for name, field in kind.model_fields.items():
        if (inner := inner_table(field)) and name not in without:
            is_list = get_origin(field.annotation) is tuple
            yield f"## `[[{prefix}{name}]]`" if is_list else f"## `[{prefix}{name}]`"
            yield descriptions(kind).get(name, "")
            yield keys(inner)
            yield from tables(inner, f"{prefix}{name}.")


def settings_page():
    return [
        "# Keys of a run file",
        "A run file holds the settings of a rig and a job, for every command that runs live.\n"
        "[Set up a rig](../guide/rig.md) shows one. Leave out what you do not want to change.",
        TOML,
        keys(RunConfig),
        *tables(RunConfig),
    ]


def stimulus_page():
    paradigms = {"SSVEP": Ssvep, "c-VEP": Cvep, "HFCC": Hfcc}
    inner = {"[generator]": Generator, "[codes]": CodeFile, "[look]": Look, "[[targets]]": Target}
    parts = [
        "# Keys of a stimulus file",
        "A stimulus file says what flickers. [Choose the flicker](../guide/flicker.md) shows one,\n"
        "and [Stimuli](stimuli.md) has the presets and the rules.",
        TOML,
        keys(Stimulus),
    ]
    for name, kind in paradigms.items():
        parts += [f"## {name}", keys(kind, Stimulus.model_fields)]
    for name, kind in inner.items():
        parts += [f"## `{name}`", inspect.getdoc(kind), keys(kind)]
    return parts


def protocol_page():
    shared = ("preprocessing", "simulation")
    parts = [
        "# Keys of a protocol",
        "A protocol says what happens to each participant of a study.\n"
        "[Design your own study](../guide/own-study.md) shows one.",
        TOML,
        keys(Protocol),
        "`[preprocessing]` and `[simulation]` are those of a [run file](settings.md).",
        *tables(Protocol, without=shared),
        "## Steps",
        "Every step has these keys, and those of its kind.",
        keys(Step),
    ]
    for name, kind in KINDS.items():
        parts += [f"### `{name}`", inspect.getdoc(kind), keys(kind, Step.model_fields)]
    return parts


def pages():
    """The text of each page, by its path."""
    made = {
        "commands": commands_page(),
        "settings": settings_page(),
        "stimulus-keys": stimulus_page(),
        "protocol-keys": protocol_page(),
    }
    return {
        FOLDER / f"{name}.md": "\n\n".join(filter(None, [title, NOTICE, *parts])) + "\n"
        for name, (title, *parts) in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
