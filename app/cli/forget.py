"""`photic forget`: delete what Photic remembers of a participant."""

from typing import Annotated

import typer

from photic.app.cli.common import Json, emit


def forget(
    code: Annotated[str, typer.Argument(help="The participant's code, such as P01.")],
    as_json: Json = False,
) -> None:
    """Delete a participant's models and words.

    Their recordings stay.
    """
    from photic.app.engine import people

    folder, deleted = people.person_folder(code), people.forget(code)
    lines = [
        f"Deleted {folder}, which held: {', '.join(deleted) or 'nothing'}.",
        "Recordings, and the models saved beside them, are not touched.",
    ]
    emit({"folder": folder, "deleted": deleted}, as_json, lines)
