"""A table as the two files that go into a paper."""

from collections.abc import Sequence
from pathlib import Path

from tuning.outputs import latex
from tuning.outputs.tables import Table, values_of
from tuning.store import files


def write_table(stem: Path, title: str, table: Table, notes: Sequence[str] = ()) -> None:
    """The CSV file has every number in full, and the LaTeX file as the report shows it."""
    header = [str(getattr(each, "value", each)) for each in table.header]
    files.write_csv(stem.with_suffix(".csv"), header, values_of(table))
    files.write_text(
        stem.with_suffix(".tex"), latex.document(title, table, list(filter(None, notes)))
    )
