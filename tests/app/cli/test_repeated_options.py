import pytest
import typer

from photic.app.cli.main import app
from photic.core.errors import InputError


def commands(group):
    for command in group.commands.values():
        yield from commands(command) if hasattr(command, "commands") else [command]


def test_every_option_that_takes_one_value_is_refused_by_name_when_given_twice():
    pairs = [
        (command, option.opts[0])
        for command in commands(typer.main.get_command(app))
        for option in command.params
        if option.opts[0].startswith("--") and not (option.is_flag or option.multiple)
    ]
    assert len(pairs) > 100
    for command, flag in pairs:
        with pytest.raises(InputError, match=f"{flag} is given more than once"):
            command.make_context(command.name, [flag, "1", f"{flag}=2"])
