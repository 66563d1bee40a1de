"""A table as a LaTeX document that compiles on its own."""

import unicodedata
from collections.abc import Sequence

from tuning.core.text import printable
from tuning.outputs.tables import Table

_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "β": r"$\beta$"}
_ESCAPES |= {"[": "{[}", "]": "{]}", "*": "{*}"} | {char: "\\" + char for char in "&%$#_{}"}
_ESCAPES |= {"−": "$-$", "±": r"$\pm$", "×": r"$\times$"}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u0327": "c",
}


def escape(text: str) -> str:
    """Characters that pdfLaTeX may lack become question marks."""
    return "".join(map(_escaped, printable(text)))


def _escaped(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return "?"


def document(title: str, table: Table, notes: Sequence[str]) -> str:
    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(escape, cells)) + r" \\"

    alignment = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    lines = [
        r"\documentclass{article}",
        r"\usepackage[landscape,margin=15mm]{geometry}",
        r"\pagestyle{empty}",
        r"\begin{document}",
        rf"\noindent\textbf{{{escape(title)}}}\par\medskip\noindent",
        r"\scriptsize" if len(table.header) > 8 else "",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\hline", row(table.header), r"\hline", *map(row, table.rows), r"\hline"),
        r"\end{tabular}\normalsize",
        *(rf"\par\medskip\noindent {escape(note)}" for note in notes),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
