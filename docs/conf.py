"""Sphinx's settings. The pages are plain Markdown, so that they read well in the repository too."""

import re
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

import pyomo_drp

project = "pyomo-drp"
copyright = "2026, the pyomo-drp developers"
release = version = pyomo_drp.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
default_role = "literal"
add_module_names = False
smartquotes = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
lexers["csv"] = TextLexer()

ROOT = Path(__file__).parents[1]
# By its page in the site, each file that lives outside this folder.
OUTSIDE = {
    "index": "README.md",
    "examples": "examples/README.md",
    "changelog": "CHANGELOG.md",
    "contributing": "CONTRIBUTING.md",
}
LINK = re.compile(r'(?P<before>\]\(|src=")(?!\w+:|#)(?P<path>[^)#"\s]+)')
TITLED_FENCE = re.compile(r'^```(\w+) title="(.+)"$', re.MULTILINE)


def as_site_page(_app, page, source):
    """Bring in a file from outside, and restate its links and its files' names for Sphinx."""
    file = ROOT / OUTSIDE.get(page, f"docs/{page}.md")
    text = LINK.sub(lambda link: _in_the_site(link, file.parent), file.read_text(encoding="utf-8"))
    text = TITLED_FENCE.sub(r"```{code-block} \1\n:caption: \2", text)
    source[0] = text + source[0] if page in OUTSIDE else text


def _in_the_site(link, folder):
    target = (folder / link["path"]).resolve()
    pages = {ROOT / file: f"{page}.md" for page, file in OUTSIDE.items()}
    in_root = target.relative_to(ROOT).as_posix()
    return link["before"] + pages.get(target, f"../{in_root}".removeprefix("../docs/"))


def setup(app):
    app.connect("source-read", as_site_page)
