"""Groups of options that reach a command as one argument."""

import functools
from collections.abc import Callable, Sequence
from inspect import Parameter, signature
from typing import Annotated, Any, NamedTuple

import typer

Decorator = Callable[[Callable[..., None]], Callable[..., None]]
# The part of the help that an option stands in, by the run file's table or key that it sets.
_PANELS = {
    "spell": "Writing",
    "drive": "Driving",
    **dict.fromkeys(("source", "display", "triggers", "outputs", "peers", "fit"), "Equipment"),
    "decoding": "Decoding",
    "preprocessing": "Filtering",
    "recording": "Recording",
}


class Option(NamedTuple):
    """An option whose value is handed on under `key`. One that is not given is None."""

    flag: str
    key: str
    kind: Any
    metavar: str | None
    help: str
    least: int | None = None

    def parameter(self, panel: str | None) -> Parameter:
        """The option as typer reads it from a signature."""
        panel = panel or _PANELS.get(self.key.partition(".")[0])
        option = typer.Option(
            self.flag, metavar=self.metavar, help=self.help, min=self.least, rich_help_panel=panel
        )
        name, annotation = self.key.replace(".", "_"), Annotated[self.kind | None, option]
        return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def gathered(
    name: str, options: Sequence[Option], make: Callable[..., object], panel: str | None = None
) -> Decorator:
    """Replace a command's parameter `name` by options, and fill it with `make(**values)`."""
    added = {option.key: option.parameter(panel) for option in options}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_options(**arguments: Any) -> None:
            values = {key: arguments.pop(parameter.name) for key, parameter in added.items()}
            command(**arguments, **{name: make(**values)})

        parameters: list[Parameter] = []
        for own in signature(command).parameters.values():
            parameters += (
                added.values() if own.name == name else [own.replace(kind=own.KEYWORD_ONLY)]
            )
        with_options.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
        with_options.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_options

    return decorate
