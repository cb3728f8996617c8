"""Following a page of the guide as it is written. docs/reference/contributing.md has the marks."""

import contextlib
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import typer
from typer.testing import CliRunner

from photic.app.cli.main import app
from photic.core.errors import PhoticError

ROOT = Path(__file__).parents[2]
ROOT_COMMAND = typer.main.get_command(app)
_PART = re.compile(
    r"<!-- given: (?P<given>.+?) -->"
    r"|(?:[Ss]ave\sthis\sas\s`(?P<name>[^`]+)`:\n\n)?```(?P<kind>\w*)\n(?P<body>.*?)```\n"
    r"(?P<marks>(?:\n*(?:To rehearse, add|<!-- (?!given))[^\n]*)*)",
    re.DOTALL,
)
_REHEARSAL = re.compile(r"To rehearse, add `([^`]+)`|<!-- rehearse: (.+?) -->")


def arguments_of(line):
    """What a line gives to `photic`, and the file that its output is sent to."""
    words = shlex.split(line.replace("python3 run.py", "photic"), comments=True)
    assert words[0] == "photic", line
    return (words[1:-2], words[-1]) if ">" in words else (words[1:], None)


def parse(line):
    """Fail unless `photic` takes this line's command and options."""
    command, words = ROOT_COMMAND, arguments_of(line)[0]
    while words and words[0] in getattr(command, "commands", {}):
        command, words = command.commands[words[0]], words[1:]
    assert not hasattr(command, "commands"), line
    command.make_context(line, words)


def _overridden(words, flags):
    """`words` and then `flags`, of which each replaces an earlier one of its name."""
    for flag in (flag for flag in flags if flag.startswith("--") and flag in words):
        at = words.index(flag)
        has_value = at + 1 < len(words) and not words[at + 1].startswith("--")
        words = words[:at] + words[at + 1 + has_value :]
    return words + flags


def run(line, marks=""):
    """Run a line in this process, and give what it printed."""
    if line.startswith("python "):
        runpy.run_path(shlex.split(line, comments=True)[1], run_name="__main__")
        return ""
    words, file = arguments_of(line)
    for seen, unseen in _REHEARSAL.findall(marks):
        words = _overridden(words, shlex.split(seen or unseen))
    result = CliRunner().invoke(app, words, prog_name="photic")
    code, output = result.exit_code, result.output
    if isinstance(result.exception, PhoticError):
        code, output = result.exception.exit_code, f"{output}Error: {result.exception}"
    elif not isinstance(result.exception, SystemExit | None):
        raise result.exception
    expected = re.search(r"<!-- exits: (\d+) -->", marks)
    assert code == (int(expected[1]) if expected else 0), f"{line}\n{output}"
    if file:
        Path(file).write_text(result.stdout, encoding="utf-8")
    return output


def _wording(text):
    return " ".join(re.sub(r"-?\d+(\.\d+)?(e-\d+)?", "N", text).split())


def follow(page, folder):
    """Save the page's files, run its commands and code, and check the output that it quotes."""
    output, names = "", {"__name__": "guide"}
    with contextlib.chdir(folder):
        for part in _PART.finditer(page.read_text(encoding="utf-8")):
            kind, body, marks = part["kind"], part["body"], part["marks"]
            if part["given"]:
                run(" ".join(part["given"].split()))
            elif part["name"]:
                Path(part["name"]).write_text(body, encoding="utf-8")
            elif kind == "sh":
                lines = list(filter(str.strip, body.replace("\\\n", " ").splitlines()))
                if other := re.search(r"<!-- run by: (\S+?)(?:::(\w+))? -->", marks):
                    assert (other[2] or "") in (ROOT / other[1]).read_text(encoding="utf-8")
                    for line in lines:
                        parse(line)
                else:
                    output = "".join(run(line, marks) for line in lines)
            elif kind == "python":
                exec(body, names)
            elif kind == "text":
                assert _wording(body) in _wording(output), f"{body}\nis not in\n{output}"
            elif kind == "toml":
                tomllib.loads(body)
            else:
                assert not re.search("^photic ", body, re.MULTILINE), f"Mark as sh:\n{body}"
