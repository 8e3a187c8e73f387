"""Keep users' text as text in terminals, plots, spreadsheets and typeset tables."""

import re
from collections.abc import Sequence

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's end, LaTeX would read these as that command's argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
} | {char: "\\" + char for char in "&%$#_{}"}


def printable(text: object) -> str:
    """Spell out control characters, so that none moves the cursor, recolours or reorders a line."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


def for_plot(text: str, width: int = 60) -> str:
    shown = printable(text)
    return (shown if len(shown) <= width else shown[: width - 1] + "…").replace("$", r"\$")


def for_csv(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a cell as a formula."""
    shown = printable(text)
    return "'" + shown if shown.lstrip().startswith(("=", "+", "-", "@")) else shown


def for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~$&#!])", r"\\\1", printable(text))


def for_latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def columns(rows: Sequence[Sequence[str]]) -> str:
    """A header and rows as aligned plain text. It is never cut to the terminal's width, so no figure is lost."""
    from rich.cells import cell_len

    shown = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*shown, strict=True)]
    shown.insert(1, ["-" * width for width in widths])
    lines = []
    for row in shown:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join([row[0] + gaps[0], *(gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True))]))
    return "\n".join(line.rstrip() for line in lines)
