"""A table as a LaTeX document that compiles on its own."""

import unicodedata
from collections.abc import Sequence

from tuning.core.text import printable
from tuning.outputs.tables import Table

MAX_ROWS_ON_A_PAGE = 30

_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_ESCAPES |= {"[": "{[}", "]": "{]}", "*": "{*}"} | {char: "\\" + char for char in "&%$#_{}"}
_ESCAPES |= {"−": "$-$", "²": "$^2$", "±": r"$\pm$", "×": r"$\times$"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_ESCAPES |= {chr(0x3B1 + k): f"$\\{x}$" for k, x in enumerate(_GREEK.split()) if x != "-"}
_ESCAPES |= {x: _ESCAPES[x.lower()].title() for x in "ΓΔΘΛΞΠΣΦΨΩ"}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u030c": "v",
    "\u0327": "c",
}


def escape(text: str) -> str:
    """Characters that pdfLaTeX may lack are written as their code points."""
    return "".join(map(_escaped, printable(text)))


def _escaped(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def document(title: str, table: Table, notes: Sequence[str]) -> str:
    def row(cells: Sequence[str], is_bold: bool = False) -> str:
        label, *others = map(escape, cells)  # the label may stand for several rows
        return " & ".join([label, *(rf"\textbf{{{x}}}" if is_bold else x for x in others)]) + r" \\"

    is_long = len(table.rows) > MAX_ROWS_ON_A_PAGE
    environment = "longtable" if is_long else "tabular"
    alignment = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    lines = [
        r"\documentclass{article}",
        r"\usepackage[landscape,margin=15mm]{geometry}",
        r"\usepackage{longtable}",
        r"\setlength{\LTleft}{0pt}",
        r"\pagestyle{empty}",
        r"\begin{document}",
        rf"\noindent\textbf{{{escape(title)}}}\par\medskip\noindent",
        r"\scriptsize" if len(table.header) > 8 else "",
        rf"\begin{{{environment}}}{{{alignment}}}",
        *(r"\hline", row(table.header), r"\hline"),
        r"\endhead" if is_long else "%",
        *(row(cells, number in table.bold_rows) for number, cells in enumerate(table.rows)),
        r"\hline",
        rf"\end{{{environment}}}\normalsize",
        *(rf"\par\medskip\noindent {escape(note)}" for note in notes),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
