"""Lines of numbers with white space between them."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from pyomo_drp.formats.limits import MOST_COLUMNS, MOST_ROWS, check_size
from pyomo_drp.formats.messages import brief
from pyomo_drp.problem.errors import InstanceError

Line = tuple[int, str]

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_FILLED = re.compile(r"\S.*")


def filled_lines(text: str) -> Iterator[Line]:
    """Each line that is not blank, trimmed, with its number."""
    number = 1
    end = 0
    for line in _FILLED.finditer(text):
        number = number + text.count("\n", end, line.start())
        end = line.end()
        yield number, line[0].rstrip()


def table_lines(text: str) -> list[Line]:
    """The lines of a file that gives each site one, within the limits of any table."""
    lines = list(islice(filled_lines(text), MOST_ROWS + 1))
    check_size(len(lines))
    for _, line in lines:
        check_size(len(lines), len(line.split(maxsplit=MOST_COLUMNS)))
    return lines


def numbers_in(line: str, line_number: int) -> list[float]:
    words = line.split()
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise InstanceError(f"line {line_number}: {brief(word)} is not a number")
    return [float(word) for word in words]


def record(line: Line, names: Sequence[str], *, more: bool = False) -> list[float]:
    """A number for each of `names`. With `more`, others may follow, and are dropped."""
    number, text = line
    values = numbers_in(text, number)
    if len(values) < len(names) or (len(values) > len(names) and not more):
        raise InstanceError(
            f"line {number}: expected {', '.join(names)}, not {len(values)} numbers"
        )
    return values[: len(names)]
