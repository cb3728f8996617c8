"""The commands, options, files and benchmarks that any page mentions exist."""

import re
import runpy

import pytest

from tests.docs.following import ROOT, ROOT_COMMAND, parse

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}


def mentioned(pattern):
    return [
        (page, found)
        for page, text in PAGES.items()
        for found in re.findall(pattern, text, re.MULTILINE)
    ]


def flags_of(command):
    for each in command.params:
        yield from [*each.opts, *each.secondary_opts]
    for inner in getattr(command, "commands", {}).values():
        yield from flags_of(inner)


def test_every_command_line_parses():
    lines = mentioned(r"^photic (?!--help).*[^\\\n]$")
    assert len(lines) > 50
    for _, line in lines:
        parse(line)


def test_every_option_is_of_a_command_or_a_benchmark():
    scripts = [ROOT / "run.py", ROOT / "tests/conftest.py", *(ROOT / "benchmarks").rglob("*.py")]
    others = re.findall(r'"(--[a-z-]+)"', "".join(p.read_text(encoding="utf-8") for p in scripts))
    known = {"--help", "--timeout", *flags_of(ROOT_COMMAND), *others}
    assert [each for each in mentioned(r"`(--[a-z][a-z-]+)") if each[1] not in known] == []


def test_every_source_file_and_benchmark_exists():
    folders = "api|app|benchmarks|core|decoders|examples|hardware|stimuli|tests"
    files = mentioned(rf"`((?:{folders})/[\w/.-]+)`")
    modules = mentioned(r"python -m ((?:benchmarks|tests)\.[a-z_.]*[a-z])")
    files += [(page, f"{name.replace('.', '/')}.py") for page, name in modules]
    assert len(files) > 50
    assert [each for each in files if not (ROOT / each[1]).exists()] == []


def test_every_picture_is_shown():
    shown = {name for _, name in mentioned(r"images/([\w-]+\.png)")}
    assert shown == {path.name for path in (ROOT / "docs/images").iterdir()}


def test_the_first_page_leads_to_every_other():
    linked = {f"docs/{name}" for name in re.findall(r"\]\((\S+\.md)\)", PAGES["docs/index.md"])}
    assert set(PAGES) - linked == {"README.md", "docs/index.md"}


def test_the_guide_can_be_read_in_an_evening():
    guide = [text for page, text in PAGES.items() if page.startswith("docs/guide/")]
    assert sum(len(text.split()) for text in guide) <= 15_000


@pytest.mark.slow
def test_the_reference_is_what_the_code_describes():
    pages = runpy.run_path(str(ROOT / "docs/make_reference.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "Run python docs/make_reference.py"
