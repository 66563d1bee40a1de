"""Tables and lines on stdout. Cells are never read as markup, and never cut to fit."""

from rich import table
from rich.console import Console
from rich.text import Text

from tuning.core.text import printable, shortened
from tuning.outputs.tables import Table

_MAX_CELL = 48


def _console() -> Console:
    return Console(width=10_000, highlight=False)


def say(line: str = "", style: str = "") -> None:
    _console().print(Text(printable(line), style), soft_wrap=True)


def show(content: Table, gap: int = 2) -> None:
    grid = table.Table(box=None, padding=(0, gap, 0, 0), pad_edge=False)
    for position, title in enumerate(content.header):
        is_text = position < content.text_columns
        grid.add_column(Text(shortened(title, _MAX_CELL)), justify="left" if is_text else "right")
    for row in content.rows:
        grid.add_row(*(Text(shortened(each, _MAX_CELL)) for each in row))
    _console().print(grid)
