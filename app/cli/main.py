"""The `photic` command."""

import atexit
import errno
import gc
import io
import signal
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from photic.app.cli.common import say
from photic.app.cli.examples import examples_of
from photic.core.errors import InputError, PhoticError
from photic.core.parallel import use_one_blas_thread

# Each is a function of that name in the module of that name.
_COMMANDS = {
    "Begin here": ("start", "demo"),
    "Set up a rig": ("doctor", "stimulus", "firmware", "display"),
    "Write or drive": ("calibrate", "run", "console", "forget"),
    "Run a study": ("experiment", "attach", "report", "cohort"),
    "Analyse recordings": ("info", "evaluate", "compare", "replay", "entropy", "design"),
}


def _value_name(option: Any) -> str:
    kind = option.display_type(None).lower()
    names = {"path": "PATH", "int": "N", "float": "HZ" if option.name.endswith("hz") else "X"}
    return next((name for word, name in names.items() if word in kind), "NAME")


class _PlainValues:
    """Names each option's value as the manual does, in place of typer's "<list[Path]>"."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
            elif parameter.metavar is None and parameter.param_type_name == "option":
                parameter.metavar = _value_name(parameter)
        return parameters


class _ListsPlugins:
    """Ends the help with the plug-ins that a command can use. None of them is imported."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from photic.core.plugins import KINDS, installed, origin

        options = {flag for parameter in ctx.command.params for flag in parameter.opts}
        lines = [
            f"Plug-ins for --{kind}: {', '.join(f'{e.name} ({origin(e)})' for e in entries)}."
            for kind in KINDS
            if (ctx.parent is None or f"--{kind}" in options) and (entries := installed(kind))
        ]
        self.epilog = "\n\n".join(lines) or None
        super().format_help(ctx, formatter)  # type: ignore[misc]


class _ShowsExamples:
    """Puts a command's examples between what it does and its options."""

    help: str | None

    def format_help(self, ctx: Any, formatter: Any) -> None:
        own = self.help
        paragraphs = [" ".join(each.split()) for each in (own or "").split("\n\n")]
        if lines := examples_of(ctx.command_path.partition(" ")[2]):
            paragraphs.append("\n".join(["For example:", *lines]))
        self.help = "\n\n".join(paragraphs)
        try:
            super().format_help(ctx, formatter)  # type: ignore[misc]
        finally:
            self.help = own


class _TyperCommand(_PlainValues, _ListsPlugins, _ShowsExamples, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an option that is given twice, of which only the last value would count."""
        values: dict[Any, set[str]] = {}
        options = {flag: one for one in self.get_params(ctx) for flag in one.opts if "-" in flag}
        words = iter(args[: args.index("--")] if "--" in args else args)
        for flag, equals, value in (word.partition("=") for word in words):
            option: Any = options.get(flag)
            if option is not None and not getattr(option, "is_flag", False):
                given = values.setdefault(option, set())
                given.add(value if equals else next(words, ""))
                if len(given) > 1 and not option.multiple:
                    raise InputError(f"{flag} is given more than once. {_once(option)}")
        return super().parse_args(ctx, args)


def _once(option: Any) -> str:
    if "," in (option.metavar or "") or option.metavar == "MAP":
        return "Give it once, with commas between the values."
    several = option.name in ("window", "decoder", "calibration")
    return "Give it once." + " To compare several, use `photic compare`." * several


class _Group(_PlainValues, _ListsPlugins, _ShowsExamples, TyperGroup):
    pass


app = typer.Typer(
    cls=_Group,
    help="A real-time visual brain-computer interface. Research software, not a medical device."
    "\n\nEach command has examples in its own help, as in `photic run --help`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print("photic", import_module("importlib.metadata").version("photic"))
        raise typer.Exit


@app.callback()
def _group(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


for panel, names in _COMMANDS.items():
    for name in names:
        command = getattr(import_module(f"photic.app.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            for inner in command.registered_commands:
                inner.cls = _TyperCommand
            app.add_typer(command, name=name, cls=_Group, rich_help_panel=panel)
        else:
            app.command(name, cls=_TyperCommand, rich_help_panel=panel)(command)


class _Interrupted(BaseException):
    """Ctrl-C or a request to terminate. typer would swallow a KeyboardInterrupt in silence."""


def _interrupt(number: int, _frame: object) -> None:
    raise _Interrupted(number)


def main() -> None:
    """Run a command, turning Photic's own errors into a message and an exit code."""
    use_one_blas_thread()
    # Collecting the libraries' objects, as they load and again at exit, would take a second or two.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected on Windows, it is in a code page that lacks most letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="photic")
    except _Interrupted as interrupted:
        say("\nInterrupted: Photic has stopped.")
        sys.exit(128 + interrupted.args[0])
    except PhoticError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        # Even asking whether a path exists can fail: in a forbidden folder, or with a long name.
        if error.filename is None:
            raise
        say(f"Error: Cannot use {error.filename}: {error.strerror}. Check it, or name another.")
        sys.exit(1 if error.errno == errno.ENOSPC else 2)
    except MemoryError:
        say("Error: Memory ran out. Close other programs, or use fewer channels or less EEG.")
        sys.exit(1)
