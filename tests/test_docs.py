"""Runs the code in README.md and docs/, each page from top to bottom in an empty folder.

- `python` blocks run in one namespace.
- In `console` blocks, lines that start `$ pyomo-drp` or `$ pyomo` run, and must end with status 0
  or with the one that a closing `# exit status N` names. Other lines are shown output.
- A block with `title="name"` on its fence, or `# name.ext` as its first line, is saved as a file.
"""

import re
import shlex
import subprocess
import sys
import textwrap
import types
from pathlib import Path

import pytest
from model_checks import PYOMO

from pyomo_drp.cli import main

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
BLOCK = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (pyomo(?:-drp)?(?: .*)?)$", re.MULTILINE)


def run_page(text, name, monkeypatch):
    script = types.ModuleType("__main__")  # Pickle and custom blocks look classes up by module.
    monkeypatch.setitem(sys.modules, "__main__", script)
    monkeypatch.syspath_prepend(Path.cwd())
    for block in BLOCK.finditer(text):
        language, body = block[2], textwrap.dedent(block[4])
        file = re.search(r'title="(.+)"', block[3]) or re.match(r"# (\S+\.\w+)\n", body)
        if file:
            Path(file[1]).write_text(body, encoding="utf-8")
        elif language == "python":
            lines_above = "\n" * text.count("\n", 0, block.start(4))
            exec(compile(lines_above + body, name, "exec"), vars(script))
        elif language == "console":
            for line in COMMAND.findall(body.replace("\\\n", "")):
                expected = re.search(r"# exit status (\d+)$", line)
                assert status_of(line) == (int(expected[1]) if expected else 0), line


def status_of(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "pyomo":
        return subprocess.run([*PYOMO, *arguments]).returncode
    try:
        return main(arguments)
    except SystemExit as stop:  # After --help or --version.
        return stop.code


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_code_runs(page, monkeypatch):
    run_page(page.read_text(encoding="utf-8"), str(page), monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_within_the_project_lead_somewhere(page):
    prose = re.sub("`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "text",
    [
        "```python\nanswer = 1\n```\n\n  ```python\n  assert answer == 2\n  ```\n",
        "```console\n$ pyomo-drp solve absent.json\n```\n",
        "```console\n$ pyomo-drp --version  # exit status 3\n```\n",
    ],
)
def test_a_broken_page_fails(text, monkeypatch):
    with pytest.raises(AssertionError):
        run_page(text, "page", monkeypatch)
