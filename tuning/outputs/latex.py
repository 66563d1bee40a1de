"""A table as a LaTeX document that compiles on its own.

Each `tabular` in it fits the text of a portrait page at the normal size, so it can be pasted into a
paper. A table that is wider is split by columns, and each part repeats the labels.
"""

import unicodedata
from collections.abc import Sequence

from tuning.core.text import printable
from tuning.outputs.tables import Table

MAX_ROWS_ON_A_PAGE = 30
# In points. A page is that of LaTeX's article class, and a character is one of its 10-point font.
PAGE_WIDTH, GAP, MAX_LABELS_WIDTH, MAX_TEXT_WIDTH = 345, 8, 190, 130
_WIDTHS = {" ijltfr.,:;'()[]-": 4.0, "0123456789": 5.0, "mw%+−=<>×±": 8.5, "MW": 10.5}
_BOLD = 1.16  # times as wide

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
    lines = [
        r"\documentclass{article}",
        r"\usepackage{longtable}",
        r"\setlength{\LTleft}{0pt}",
        r"\pagestyle{empty}",
        r"\begin{document}",
        r"\raggedright",
        rf"\noindent\textbf{{{escape(title)}}}",
    ]
    needed = [_needed_width(table, column) for column in range(len(table.header))]
    labels = table.text_columns
    widths = [min(x, MAX_TEXT_WIDTH) for x in needed]
    while sum(widths[:labels]) > MAX_LABELS_WIDTH and sum(widths) + GAP * len(widths) > PAGE_WIDTH:
        widths[widths.index(max(widths[:labels]))] -= 1
    for columns in _parts(widths, labels):
        wrapped = {k: widths[k] for k in columns if widths[k] < needed[k]}
        lines += [r"\par\medskip\noindent", *_tabular(table, columns, wrapped)]
    lines += [rf"\par\medskip\noindent {escape(note)}" for note in notes]
    return "\n".join([*lines, r"\end{document}"]) + "\n"


def _needed_width(table: Table, column: int) -> float:
    def width(text: str) -> float:
        known = (next((x for group, x in _WIDTHS.items() if c in group), None) for c in text)
        return sum(x or _other_width(c) for c, x in zip(text, known, strict=True))

    cells = (
        width(printable(row[column])) * (_BOLD if column and number in table.bold_rows else 1)
        for number, row in enumerate(table.rows)
    )
    return max([width(table.header[column]), *cells])


def _other_width(character: str) -> float:
    if "U+" in _escaped(character):
        return 50.0
    return 5.6 if character.islower() and character.isascii() else 8.0


def _parts(widths: Sequence[float], labels: int) -> list[list[int]]:
    """The columns of each part."""
    parts = [list(range(labels))]
    for column in range(labels, len(widths)):
        needed = sum(widths[k] + GAP for k in (*parts[-1], column))
        if needed > PAGE_WIDTH and len(parts[-1]) > labels:
            parts.append(list(range(labels)))
        parts[-1].append(column)
    return parts


def _tabular(table: Table, columns: list[int], wrapped: dict[int, float]) -> list[str]:
    """The text of the `wrapped` columns is broken into lines of those widths."""

    def row(cells: Sequence[str], is_bold: bool = False) -> str:
        texts = []
        for k in columns:
            text = _breakable(cells[k]) if k in wrapped else escape(cells[k])
            text = rf"\textbf{{{text}}}" if is_bold and k else text  # a label may span rows
            texts.append(rf"\raggedright {text}" if k in wrapped else text)
        # \raggedright gives \\ another meaning.
        return " & ".join(texts) + (r" \tabularnewline" if columns[-1] in wrapped else r" \\")

    def kind(column: int) -> str:
        if column in wrapped:
            return f"p{{{wrapped[column]:.0f}pt}}"
        return "l" if column < table.text_columns else "r"

    is_long = len(table.rows) > MAX_ROWS_ON_A_PAGE
    environment = "longtable" if is_long else "tabular"
    kinds = rf"@{{\hspace{{{GAP}pt}}}}".join(map(kind, columns))
    return [
        rf"\begin{{{environment}}}{{@{{}}{kinds}@{{}}}}",
        *(r"\hline", row(table.header), r"\hline"),
        r"\endhead" if is_long else "%",
        *(row(cells, number in table.bold_rows) for number, cells in enumerate(table.rows)),
        r"\hline",
        rf"\end{{{environment}}}",
    ]


def _breakable(text: str) -> str:
    """A long word, such as a path, may be broken anywhere."""
    words = (
        r"\hspace{0pt}".join(map(escape, word)) if len(word) > 10 else escape(word)
        for word in text.split(" ")
    )
    return " ".join(words)
