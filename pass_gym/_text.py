"""Keep users' text as text in terminals, plots, spreadsheets and typeset tables."""

import logging
import re
import shlex
import sys
from collections.abc import Iterable, Sequence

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


def note(message: str) -> None:
    """Print to standard error, which leaves standard output to the results."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Tell the user something about their data: on standard error, unless they have set up logging."""
    logging.getLogger("pass_gym").warning("%s", printable(message))


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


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


def command(words: Iterable[object]) -> str:
    """A command line that pastes into this machine's shell, cmd.exe on Windows. Most paste into either."""
    return " ".join(_quoted(str(word)) for word in words)


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w@+=:,./-]+", word):
        return word
    if sys.platform != "win32":
        return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'
    # Programs read backslashes before a quote as escapes, and cmd.exe expands %NAME% even inside quotes.
    pieces = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", piece).replace('"', '""') for piece in word.split("%"))
    return "^%".join(f'"{piece}"' for piece in pieces)


def columns(rows: Sequence[Sequence[str]], width: int | None = None) -> str:
    """A header and rows as aligned plain text. Columns past `width` go on below, beside the first again."""
    from rich.cells import cell_len

    padded = []
    for index, (title, *cells) in enumerate([printable(cell) for cell in column] for column in zip(*rows, strict=True)):
        size = max(map(cell_len, [title, *cells]))
        gaps = [(cell, " " * (size - cell_len(cell))) for cell in [title, "-" * size, *cells]]
        padded.append([f"  {gap}{cell}" if index else cell + gap for cell, gap in gaps])
    blocks = [padded[0]]
    for column in padded[1:]:
        if width and blocks[-1] is not padded[0] and cell_len(blocks[-1][0] + column[0]) > width:
            blocks.append(padded[0])
        blocks[-1] = [line + cell for line, cell in zip(blocks[-1], column, strict=True)]
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)
