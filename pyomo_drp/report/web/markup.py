"""HTML in which every plain string is escaped, so that no name can become markup."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files

from pyomo_drp.report.wording import printable


class Html(str):
    """Text that is already markup."""


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """An element. `name` may carry classes, as in "div.card.wide"; a None is left out."""
    name, *classes = name.split(".")
    attributes = {"class": " ".join(classes) or None, **attributes}
    written = "".join(
        f' {key.replace("_", "-")}="{_text(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{_content(children)}</{name}>")


def table(rows: Sequence[Mapping[str, str]], *, left: Sequence[str] = ()) -> Html:
    """A table without the columns that are empty throughout; `left` names those of words."""
    heads = [head for head in (rows[0] if rows else ()) if any(row[head] for row in rows)]

    def line(cell: str, texts: Iterable[str]) -> Html:
        kinds = (f"{cell}.words" if head in left else cell for head in heads)
        return tag("tr", map(tag, kinds, texts))

    body = (line("td", (row[head] for head in heads)) for row in rows)
    return tag("table", tag("thead", line("th", heads)), tag("tbody", body))


def asset(name: str) -> Html:
    """A style sheet or a script of this folder."""
    return Html(files("pyomo_drp.report.web").joinpath(name).read_text(encoding="utf-8"))


def _content(child: object) -> str:
    if isinstance(child, Html):
        return child
    if isinstance(child, Iterable) and not isinstance(child, str):
        return "".join(map(_content, child))
    return "" if child is None else _text(child)


def _text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else escape(printable(str(value)))
