"""A table's cells and caption as plain text, Markdown, LaTeX or HTML."""

import html
import re

from pass_gym import _text

Cells = list[list[str]]
"""A header and its rows."""


def as_text(table: Cells, note: str, width: int | None) -> str:
    return _text.columns(table, width) + "\n" + _text.printable(note)


def as_markdown(table: Cells, note: str) -> str:
    # Intervals keep their brackets, which link to nothing.
    header, *rows = (
        [cell if re.fullmatch(r"[-+\d.,\[\] ]*", cell) else _text.for_markdown(cell) for cell in row] for row in table
    )
    lines = [header, [":--", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{_text.for_markdown(note)}\n"


def as_latex(table: Cells, note: str) -> str:
    header, *rows = (" & ".join(map(_text.for_latex, row)) + r" \\" for row in table)
    start = [f"% {_text.printable(note)}", rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 1)}}}"]
    return "\n".join([*start, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])


def as_html(table: Cells, note: str) -> str:
    def text(cell: str) -> str:
        return html.escape(_text.printable(cell))

    header, *rows = (
        "<tr>" + "".join(f'<{tag} style="white-space: nowrap">{text(cell)}</{tag}>' for cell in row) + "</tr>"
        for tag, row in zip(["th", *["td"] * (len(table) - 1)], table, strict=True)
    )
    body = f"<table><thead>{header}</thead><tbody>{''.join(rows)}</tbody></table><p>{text(note)}</p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'  # Notebooks would typeset text between dollars.
