"""A file of runs: its header, its variables' columns, and the others."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from lhsx._cli.files.cells import guarded, is_gap, is_numeric, name_key, plain_number
from lhsx._cli.files.delimited import Row
from lhsx._cli.files.grid import Grid
from lhsx._cli.files.source import Source
from lhsx._ground.checks import suggestion
from lhsx._marginals.variables import Variables

KEPT, NEW = "kept", "new"
_ROWS_TO_JUDGE_BY = 200


@dataclass(frozen=True)
class Runs:
    grid: Grid
    header: list[str]
    body: list[Row]
    # For each variable, its column.
    columns: dict[str, int]
    # For each variable with text categories, its labels.
    labels: dict[str, tuple[str, ...]]
    mark: str

    @classmethod
    def read(cls, source: Source, variables: Variables | None) -> Self:
        """Without variables, each column of numbers is one."""
        names = list(map(str, variables.names)) if variables else []
        grid = Grid.read(source, set(map(name_key, names)))
        header, body = _header_and_body(grid, names)
        _require_even_rows(grid, header, body)
        labels = {}
        if variables:
            columns = {name: _column_of(grid, header, name) for name in names}
            pairs = zip(names, variables.marginals, strict=True)
            labels = {name: marginal.labels for name, marginal in pairs if marginal.labels}
        else:
            columns = _columns_of_numbers(grid, header, body)
        numeric = [column for name, column in columns.items() if name not in labels]
        mark = grid.decimal_mark((row, column) for row in body for column in numeric)
        return cls(grid, header.cells, body, columns, labels, mark)

    def table(self) -> dict[str, list[Any]]:
        return {
            name: self._labels(name, column)
            if name in self.labels
            else [self.grid.number((row, column), self.mark, name) for row in self.body]
            for name, column in self.columns.items()
        }

    def others(self) -> list[tuple[str, list[str]]]:
        """The columns that are not variables, ready to be written."""
        found = []
        for at, name in enumerate(self.header):
            cells = [row.cells[at] for row in self.body]
            if at not in self.columns.values() and (name or any(cells)):
                found.append((name, [self._carried(cell) for cell in cells]))
        return found

    def _carried(self, cell: str) -> str:
        """Numbers get a decimal point. Whatever might be something else stays as it is."""
        if not cell.isascii() or ("," in cell and (self.mark == "," or "." in cell)):
            cell = plain_number(cell, self.mark) or cell
        return cell if is_numeric(cell) else guarded(cell)

    def _labels(self, name: str, column: int) -> list[str]:
        keys = set(map(name_key, self.labels[name]))
        # A spreadsheet saves true as TRUE, so case counts only where it tells two labels apart.
        fold = str.casefold if len(set(map(str.casefold, keys))) == len(keys) else str
        known = {fold(name_key(label)): label for label in self.labels[name]}
        for row in self.body:
            if not row.cells[column]:
                raise self.grid.fault((row, column), "expected a label, got an empty cell", name)
        cells = [row.cells[column] for row in self.body]
        found = [known.get(fold(name_key(cell)), cell) for cell in cells]
        for stranger in sorted(set(found) - set(self.labels[name]))[:3]:
            where = self.grid.where((self.body[found.index(stranger)], column))
            hint = suggestion(stranger, self.labels[name])
            self.grid.source.note(f"{where}: {name} has no label {stranger!r}{hint}")
        return found


def _header_and_body(grid: Grid, names: Sequence[str]) -> tuple[Row, list[Row]]:
    rows, keys = grid.rows, set(map(name_key, names))
    matches = [len(keys & set(map(name_key, row.cells))) for row in rows[:_ROWS_TO_JUDGE_BY]]
    # A title may be a variable's name too, so among equals the last is taken.
    best = max(range(len(matches)), key=lambda at: (matches[at], at if len(keys) == 1 else -at))
    at, headed = (best, True) if matches[best] else _top_by_content(rows)
    grid.note_titles(rows[:at])
    if not headed:
        width = rows[at].extent
        if names and width != len(names):
            raise grid.fault(
                (rows[at], 0), f"there is no header, and {width} columns for {len(names)} variables"
            )
        grid.source.note("there is no header, so the columns were taken in their order")
        made_up = list(names) or [f"x{column}" for column in range(width)]
        return Row(rows[at].number, made_up + [""] * (grid.width - width)), rows[at:]
    header, body = rows[at], rows[at + 1 :]
    if grid.delimiter != "," and _has_unheaded_row_names(header, body):
        header = Row(header.number, ["", *header.cells[:-1]])
    return header, body


def _top_by_content(rows: list[Row]) -> tuple[int, bool]:
    """The row at which the table starts, and whether that is a header."""
    width = Counter(row.extent for row in rows[::-1][:_ROWS_TO_JUDGE_BY]).most_common(1)[0][0]
    numeric = [at for at, cell in enumerate(rows[-1].cells) if is_numeric(cell)]
    data = (
        at
        for at, row in enumerate(rows)
        if 2 * sum(is_numeric(row.cells[column]) for column in numeric) > len(numeric)
    )
    first = next(data, len(rows))
    full = [at for at in range(first) if sum(map(bool, rows[at].cells)) >= max(width - 1, 1)]
    # Of rows with no number in them the last, since a title can be as wide as a narrow table.
    wordy = [at for at in full if not any(map(is_numeric, rows[at].cells))]
    if full:
        return (wordy[-1] if wordy and numeric else full[0]), True
    # pandas numbers columns that have no names.
    top = list(filter(None, rows[first % len(rows)].cells))
    return first % len(rows), len(top) > 1 and top == list(map(str, range(len(top))))


def _has_unheaded_row_names(header: Row, body: list[Row]) -> bool:
    """As R writes them: one cell more in each row than in the header."""
    if not body or not header.cells[0] or any(row.extent != header.extent + 1 for row in body):
        return False
    return [row.cells[0] for row in body] == list(map(str, range(1, len(body) + 1)))


def _require_even_rows(grid: Grid, header: Row, body: list[Row]) -> None:
    """A stray delimiter, or a gap between spaces, would move values into other columns."""
    spaced, width = grid.delimiter in (" ", "  "), header.extent
    for row in body if grid.delimiter else ():
        if row.extent > width or (spaced and row.extent < width):
            cause = "a space" if spaced else f"an unquoted {grid.delimiter!r}"
            raise grid.fault(
                (row, min(row.extent, width)),
                f"the row has {row.extent} cells and the header in row {header.number} has "
                f"{width}; is one missing, or is there {cause} in a name or value?",
            )


def _column_of(grid: Grid, header: Row, name: str) -> int:
    found = [at for at, cell in enumerate(header.cells) if cell == name] or [
        at for at, cell in enumerate(header.cells) if name_key(cell) == name_key(name)
    ]
    if not found:
        hint = suggestion(name, header.cells) or f"; it has {header.cells[: header.extent][:20]}"
        raise grid.source.fault(f"the header has no column {name!r}{hint}", f"row {header.number}")
    if len(found) > 1:
        raise grid.fault((header, found[1]), f"the header has {name!r} more than once")
    return found[0]


def _columns_of_numbers(grid: Grid, header: Row, body: list[Row]) -> dict[str, int]:
    marks = (at for at in range(grid.width) if {row.cells[at] for row in body} <= {KEPT, NEW})
    still_to_run = [row for at in marks for row in body if row.cells[at] == NEW]
    columns, left_out = {}, []
    for at, name in enumerate(header.cells):
        filled = [row.cells[at] for row in body[:_ROWS_TO_JUDGE_BY] if not is_gap(row.cells[at])]
        is_result = still_to_run and not any(row.cells[at] for row in still_to_run)
        if name and not is_result and 2 * sum(map(is_numeric, filled)) >= max(len(filled), 1):
            columns[name] = _column_of(grid, header, name)
        elif name or filled:
            left_out.append(repr(name) if name else f"column {at + grid.margin + 1}")
    if not columns:
        raise grid.source.fault("there is no column of numbers", f"row {header.number}")
    if left_out:
        grid.source.note(f"left out what has no name or is not all numbers: {', '.join(left_out)}")
    return columns
