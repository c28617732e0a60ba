"""Which column names the sites, and what each is called."""

from collections.abc import Iterator

from pyomo_drp.formats.tables.cells.names import text_of
from pyomo_drp.formats.tables.choices import column_flag
from pyomo_drp.formats.tables.headers import Column, names_a_person
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.problem.errors import InstanceError


def id_column(table: Table) -> Column | None:
    """The likeliest column, though one that may well repeat gives way to one that does not.

    A customer may order twice, whereas an order number that repeats is a fault to be told.
    """
    candidates = table.candidates("id")
    guesses = [column for column in candidates if column.guessed]
    for column in candidates:
        of_person = table.role != "groups" and not column.named and names_a_person(column.heading)
        if not (column in guesses or of_person) or _tells_rows_apart(table, column):
            rival = next((c for c in candidates if c != column and c.rank == column.rank), None)
            if rival and column not in guesses:
                raise table.ambiguity(column, rival)
            return column
    return next((column for column in candidates if column not in guesses), None)


def numbered(table: Table, position: int) -> str:
    return f"{table.role[0].upper()}{position}"


def id_remarks(table: Table, column: Column | None) -> Iterator[str]:
    unwanted = any((n.role, n.field) == (table.role, "id") for n in table.choices.named)
    if column is None and not unwanted:
        yield (
            f"no column is headed id, so the {table.role} are numbered from {numbered(table, 1)}; "
            f"{column_flag(table.role, 'id')} names one"
        )
    elif column and (first := table.candidates("id")[0]) != column:
        yield f"{first.heading!r} does not tell the rows apart, so the ids are {column.heading!r}"


def _tells_rows_apart(table: Table, column: Column) -> bool:
    try:
        return len({text_of(row.cell(column.index)) for row in table.rows}) == len(table.rows)
    except InstanceError:
        return False
