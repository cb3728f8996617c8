"""The manual builds as a site, and what it points at exists."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")
PAGES = sorted(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))


def build(folder, settings):
    """Build `folder/docs` by the project's own settings, with these on top."""
    config = folder / "mkdocs.yml"
    config.write_text(f"INHERIT: {(ROOT / 'mkdocs.yml').as_posix()}\n{settings}", encoding="utf-8")
    command = [sys.executable, "-m", "mkdocs", "build", "--config-file", config]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The manual, with the README as one more page so that its links are checked too."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(ROOT / "docs", folder / "docs")
    (folder / ".ci").symlink_to(ROOT / ".ci")
    (folder / "docs/front.md").write_text(README.replace("](docs/", "]("), encoding="utf-8")
    done = build(folder, "not_in_nav: /front.md")
    assert done.returncode == 0, done.stderr
    return folder / "build/site"


@pytest.mark.slow
def test_the_reference_has_every_public_name(site):
    source = ast.parse((ROOT / "api/__init__.py").read_text(encoding="utf-8"))
    (names,) = (node.value for node in source.body if isinstance(node, ast.Assign))
    page = (site / "reference/api.html").read_text(encoding="utf-8")
    assert [n for n in ast.literal_eval(names) if f'id="photic.api.{n}"' not in page] == []


@pytest.mark.slow
def test_the_site_loads_nothing_from_elsewhere(site):
    remote = re.compile(r"""(<link[^>]*href=|\bsrc=|url\(|@import )["']?(https?:)?//""")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert len(files) > len(PAGES)
    assert [file.name for file in files if remote.search(file.read_text(encoding="utf-8"))] == []


@pytest.mark.slow
def test_a_broken_link_or_anchor_or_an_unlisted_page_fails_the_build(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text("[a](gone.md) [b](unlisted.md#nowhere)")
    (tmp_path / "docs/unlisted.md").write_text("# Unlisted")
    done = build(tmp_path, "nav: [index.md]\nplugins: []")
    assert done.returncode != 0
    assert "3 warnings" in done.stdout + done.stderr


@pytest.mark.slow
def test_every_quoted_symptom_is_a_message_in_the_source():
    texts = [
        node.value
        for folder in ("app", "core", "decoders", "hardware", "stimuli")
        for file in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    page = (ROOT / "docs/guide/unstuck.md").read_text(encoding="utf-8")
    quoted = re.findall(r'^\|[^|"]*"([^"]+)"', page, re.MULTILINE)
    assert len(quoted) > 20
    assert [quote for quote in quoted if not any(quote in text for text in texts)] == []
