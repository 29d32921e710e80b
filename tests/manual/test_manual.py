import re
import shlex

import pytest
import typer.main

from tests.manual import settings_page
from tests.support.paths import ROOT
from tools.cli.main import NAMES, build

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)$", page.read_text())
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings}


def test_the_settings_page_is_current():
    assert settings_page.PAGE.read_text() == settings_page.render(), "run: make docs"


def test_the_readme_lists_every_page_and_the_manual_every_command():
    readme, manual = PAGES[0].read_text(), "".join(page.read_text() for page in PAGES)
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme] == []
    assert [name for name in NAMES if f"wattkeep {name}" not in manual] == []


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor


@each_page
def test_commands_that_are_shown_have_those_options(page):
    root = typer.main.get_command(build([]))
    text = page.read_text().replace("\\\n", " ")
    for block in re.findall(r"(?s)```(?:sh|console)\n(.*?)```", text):
        for line in re.findall(r"(?m)^(?:\$ |sudo |\.venv/bin/)?wattkeep (.*)$", block):
            command, words = root, shlex.split(line, comments=True)
            while hasattr(command, "commands") and not words[0].startswith("-"):
                command = command.commands[words.pop(0)]
            known = {name for each in command.params for name in each.opts + each.secondary_opts}
            used = {word.partition("=")[0] for word in words if re.match(r"--?[a-z]", word)}
            assert used <= known | {"--help"}, line
