"""A square of legs, with ids on both of its edges, on one, or on neither."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from pyomo_drp.formats.messages import refuse_all
from pyomo_drp.formats.tables.flights.grid import (
    Grid,
    filled_span,
    is_value,
    site_id,
    some,
    titles_of,
)
from pyomo_drp.formats.tables.sheet import TITLE_ROWS, Sheet, SheetRow
from pyomo_drp.problem.errors import InstanceError


def square_grid(sheet: Sheet, ids: Sequence[str]) -> Grid:
    return _Square(sheet, ids).grid()


class _Square:
    """Ids may be numbers, so an edge is told from a row of values by the table's shape too."""

    def __init__(self, sheet: Sheet, ids: Sequence[str]) -> None:
        self._sheet = sheet
        self._ids = ids
        self._known = set(ids)
        self._remarks: list[str] = []

    def grid(self) -> Grid:
        rows = self._sheet.rows
        found = [len(self._known & {*map(site_id, row.cells)}) for row in rows[:TITLE_ROWS]]
        top = found.index(max(found))
        if found[top] == len(self._ids) < len(rows) - top:
            return self._with_top_edge(top)
        first = next((n for n, row in enumerate(rows[:TITLE_ROWS]) if _holds_values(row)), None)
        if first is None:
            return self._with_top_edge(top)
        if grid := self._without_top_edge(first):
            return grid
        if self._counts(rows[first].cells[-len(self._ids) :]):
            return self._with_top_edge(first)
        if found[top] and top <= first and not is_value(rows[top].cell(filled_span(rows).start)):
            return self._with_top_edge(top)
        raise self._misshapen(rows[first:])

    def _with_top_edge(self, start: int) -> Grid:
        header = self._sheet.rows[start]
        body = self._sheet.rows[start + 1 :]
        top = list(header.cells)
        span = filled_span(body)
        left = span.start
        corner = None
        if not self._heads_a_column(header, left):
            corner = header.cell(left)
            top = top[left + 1 :]
        else:  # R writes no corner, and so starts a cell early. Or there is no left edge.
            top = top[left:]
            if self._lacks_left_edge(header, body, span):
                return self._with_top_edge_only(start, filled_span([header]))
        places = self._places("top", top)
        columns = [left + 1 + n for n in places]
        rows = self._rows(body, left, places, columns)
        self._refuse_spilt(rows, left + 1 + len(top))
        return self._grid(rows, columns, start, corner)

    def _rows(
        self, body: Sequence[SheetRow], left: int, places: list[int], columns: list[int]
    ) -> list[SheetRow]:
        """Each site's row, by the ids on the left edge or else by its place on the top edge.

        pandas numbers rows that have no ids. Where those numbers are ids too, the diagonal tells.
        """
        edge = [row.cell(left) for row in body]
        in_step = [body[n] for n in places if n < len(body)] if self._counts(edge) else []
        if len(in_step) < len(places) or not _has_diagonal(_cells(in_step, columns)):
            return [body[n] for n in self._places("left", edge)]
        if self._known <= {*map(site_id, edge)}:
            by_id = [body[n] for n in self._places("left", edge)]
            return by_id if _has_diagonal(_cells(by_id, columns)) else in_step
        return in_step

    def _lacks_left_edge(self, header: SheetRow, body: Sequence[SheetRow], span: range) -> bool:
        """Rows that start with an id are a cell longer than a header with no corner."""
        edge = [row.cell(span.start) for row in body]
        padded = all(len(row.cells) > len(header.cells) for row in body)
        longer = span.stop > filled_span([header]).stop or padded
        names = any(site_id(cell) in self._known and not is_value(cell) for cell in edge)
        return not (longer or names)

    def _with_top_edge_only(self, start: int, span: range) -> Grid:
        header = self._sheet.rows[start]
        body = self._sheet.rows[start + 1 :]
        places = self._places("top", [header.cell(n) for n in span])
        if len(body) != len(span) or not _has_diagonal(_cells(body, span)):
            raise InstanceError(
                f"{self._sheet.place}: with no ids down its left edge, the table needs a row for "
                f"each of its {len(span):,} columns, in their order and so with 0 on the diagonal; "
                f"it has {len(body):,} rows. Mend them, or add the ids"
            )
        return self._grid([body[n] for n in places], [span[n] for n in places], start)

    def _without_top_edge(self, start: int) -> Grid | None:
        body = self._sheet.rows[start:]
        span = filled_span(body)
        edge = [row.cell(span.start) for row in body]
        if len(span) == len(body) + 1 and self._known <= {*map(site_id, edge)}:
            span = span[1:]
            places = self._places("left", edge) if _has_diagonal(_cells(body, span)) else []
        elif len(span) == len(body) == len(self._ids) and self._is_bare(_cells(body, span), start):
            places = self._by_order()
        else:
            places = []
        rows = [body[n] for n in places]
        columns = [span[n] for n in places]
        return self._grid(rows, columns, start) if places else None

    def _is_bare(self, cells: list[list[object]], start: int) -> bool:
        """A table with both edges that lacks one site has the same shape, but has no 0 first."""
        corner, *top = cells[0]
        labels = [site_id(cell) for cell in top]
        counting = any(labels == [str(n + first) for n in range(len(top))] for first in (0, 1))
        edged = counting or len(self._known.intersection(labels)) == len(top)
        outer = [cell for row in self._sheet.rows[:start] for cell in row.cells]
        outer += [row[0] for row in cells if not is_value(row[0])]
        has_ids = not self._known.isdisjoint(map(site_id, outer))
        return _has_diagonal(cells) and not has_ids and (is_value(corner) or not edged)

    def _heads_a_column(self, header: SheetRow, left: int) -> bool:
        """Whether the header's first cell is a site's, and so no corner."""
        return site_id(header.cell(left)) in self._known or self._counts(header.cells[left:])

    def _counts(self, cells: Sequence[object]) -> bool:
        """Whether an edge numbers the sites from 0, as pandas does where it has no ids."""
        return [*map(site_id, cells)] == [*map(str, range(len(self._ids)))]

    def _places(self, edge: str, cells: Sequence[object]) -> list[int]:
        """Where each id stands along an edge."""
        found = [*map(site_id, cells)]
        place = self._sheet.place
        uses = Counter(filter(None, found))
        if twice := [site for site in self._ids if uses[site] > 1]:
            raise InstanceError(f"{place}: the {edge} edge repeats {some(twice)}; keep one")
        if missing := [site for site in self._ids if not uses[site]]:
            if edge == "top" and self._counts(cells) and self._in_order(uses):
                return self._by_order()
            raise InstanceError(
                f"{place}: the {edge} edge lacks {some(missing)}; the table needs the id of "
                "every hive and order along its top and down its left edge"
            )
        if others := sorted(uses.keys() - self._known):
            self._remarks.append(
                f"ignored on the {edge} edge, as no site has the id: {some(others)}"
            )
        places = {site: n for n, site in enumerate(found)}
        return [places[site] for site in self._ids]

    def _in_order(self, on_edge: Collection[str]) -> bool:
        """Whether each site whose id is a number on the edge has that place among the sites."""
        return all(site == str(n) for n, site in enumerate(self._ids) if site in on_edge)

    def _by_order(self) -> list[int]:
        self._remarks.append(
            "it has no ids, so its rows and columns are taken to be the hives and then the "
            f"orders, in the order of their tables: {some(self._ids)}"
        )
        return list(range(len(self._ids)))

    def _misshapen(self, body: Sequence[SheetRow]) -> InstanceError:
        size = f"{len(self._ids):,}"
        return InstanceError(
            f"{self._sheet.place}: it has {len(body):,} rows and {len(filled_span(body)):,} "
            f"columns, and no edge with the ids {some(self._ids)}; add those, or give {size} rows "
            f"of {size} values with 0 on the diagonal, for the hives and then the orders"
        )

    def _refuse_spilt(self, rows: Sequence[SheetRow], width: int) -> None:
        refuse_all(
            [
                f"{self._sheet.place}: {row.label}: it has more cells than the top edge has ids; "
                "put a number with a decimal comma in quotes"
                for row in rows
                if self._sheet.delimiter and any(cell is not None for cell in row.cells[width:])
            ]
        )

    def _grid(
        self, rows: list[SheetRow], columns: list[int], start: int, corner: object = None
    ) -> Grid:
        return Grid(
            _cells(rows, columns),
            lambda tail, head: f"{rows[tail].label}, column {self._ids[head]!r}",
            [str(corner or ""), *titles_of(self._sheet.rows[:start])],
            "in the corner or in a title",
            self._remarks,
        )


def _cells(rows: Sequence[SheetRow], columns: Sequence[int]) -> list[list[object]]:
    return [[row.cell(n) for n in columns] for row in rows]


def _holds_values(row: SheetRow) -> bool:
    """Whether a row is no title: it has values, and at most one other cell, such as an id."""
    values = [is_value(cell) for cell in row.cells if cell is not None]
    return any(values) and values.count(False) <= 1


def _has_diagonal(cells: Sequence[Sequence[object]]) -> bool:
    """Whether the legs from each site to itself are alike: nothing, or one stand-in for never."""
    diagonal = {str(row[n]) for n, row in enumerate(cells)}
    return len(diagonal) == 1 or not any(re.search("[1-9]", cell) for cell in diagonal)
