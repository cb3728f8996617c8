"""Keeping users' text as text in tables that a spreadsheet may open."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def text_cell(text: str) -> str:
    """`text` on one line, with a leading apostrophe where a spreadsheet would run it."""
    line = " ".join(text.split())
    return f"'{line}" if line.startswith(_FORMULA_STARTS) else line
