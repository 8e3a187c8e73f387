"""The text that Octave's `save` writes by default. No library reads it without running Octave."""

import functools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym.files import limits
from pass_gym.files.variables import Array, CellArray, Node

NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?(matrix|scalar)")
"""The types of dense numeric variables."""

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.M)
_KEYWORD = re.compile(r"\n*[#%] (rows|columns|ndims|length|elements): ([0-9]{1,18})[ \t]*\n")
_LINE = re.compile(r".*\n")
_PAIR = re.compile(r"\(([^\s(),]+),([^\s(),]+)\)")
_HEAD_CHARACTERS = 4096


def matches(text: str) -> bool:
    return _START.search(text, 0, _HEAD_CHARACTERS) is not None


def read(path: Path, text: str) -> Node:
    parser, found = _Parser(path, text), {}
    while _START.search(text, parser.at):
        name, node = parser.variable(1)
        found[name] = node
    return found


def range_of(base: float, limit: float, step: float) -> Array:
    """base:step:limit. The margin keeps a last value that rounding puts just past the limit."""
    steps = (limit - base) / step if step else math.nan
    if not math.isfinite(steps):
        return Array((), "an endless range")
    size = max(0, math.floor(steps * (1 + 1e-14)) + 1)
    return Array((1, size), "real", lambda: base + step * np.arange(size)[None])


class _Parser:
    def __init__(self, path: Path, text: str) -> None:
        self._text, self._counter, self.at = text, limits.SizeCounter(path), 0

    def variable(self, depth: int) -> tuple[str, Node]:
        self._counter.count(depth)
        start = _START.search(self._text, self.at)
        if start is None or (depth > 1 and self._text[self.at : start.start()].strip()):
            raise self._error("a struct or cell is incomplete")
        self.at = start.end()
        return start[1].strip(), self._value(start[2].strip(), depth)

    def _value(self, kind: str, depth: int) -> Node:
        if kind.endswith("string"):
            return self._string()
        if kind in ("struct", "scalar struct"):
            self._shape()
            return dict(self.variable(depth + 1) for _ in range(self._number("length")))
        if kind == "cell":
            shape = self._shape()[0]
            return CellArray(shape, [self.variable(depth + 1)[1] for _ in range(math.prod(shape))])
        if NUMBERS.fullmatch(kind):
            shape, order = self._shape() if kind.endswith("matrix") else ((1, 1), "C")
            numbers = "complex" if "complex" in kind else "real"
            return Array(shape, numbers, functools.partial(self._numbers, self._body(), shape, order, numbers))
        body = self._text[self._body()]
        if kind.endswith("range"):
            return range_of(*map(float, body.split("\n")[1].split()[:3]))
        # A function or an object is followed by the variables that it holds.
        for held in re.findall(r"^[#%] length: ([0-9]+)\s*\Z", body, re.M):
            for _ in range(int(held)):
                self.variable(depth + 1)
        return Array((), f"{kind}. Save full(...) of it" if re.search("sparse|diagonal", kind) else kind)

    def _number(self, keyword: str) -> int:
        found = _KEYWORD.match(self._text, self.at)
        if found is None or found[1] != keyword:
            raise self._error(f"'# {keyword}:' is missing")
        self.at = found.end()
        return int(found[2])

    def _next_is(self, keyword: str) -> bool:
        found = _KEYWORD.match(self._text, self.at)
        return found is not None and found[1] == keyword

    def _shape(self) -> tuple[tuple[int, ...], Any]:
        """The shape, and the order of the values: by rows for a plain matrix, and otherwise by columns."""
        if not self._next_is("ndims"):
            return (self._number("rows"), self._number("columns")), "C"
        n_axes, line = self._number("ndims"), _LINE.match(self._text, self.at)
        if line is None or len(sizes := line[0].split()) != n_axes or not all(map(str.isdecimal, sizes)):
            raise self._error("the shape is missing")
        self.at = line.end()
        return tuple(map(int, sizes)), "F"

    def _string(self) -> Array:
        """Text may look like anything, so its end is found by its length, which is in bytes."""
        if self._next_is("ndims"):
            self._take(math.prod(self._shape()[0]))
            return Array((), "text with several axes")
        rows = [self._take(self._number("length")) for _ in range(self._number("elements"))]
        return Array((len(rows),), "text", lambda: rows)

    def _take(self, n_bytes: int) -> str:
        start = self.at
        while n_bytes >= 0 and (line := _LINE.match(self._text, self.at)):
            self.at, n_bytes = line.end(), n_bytes - len(line[0].encode())
        return self._text[start : self.at - 1]

    def _body(self) -> slice:
        start, following = self.at, _START.search(self._text, self.at)
        self.at = following.start() if following else len(self._text)
        return slice(start, self.at)

    def _numbers(self, span: slice, shape: tuple[int, ...], order: Any, kind: str) -> Any:
        body, self.at = self._text[span], span.start
        words = body.split()
        # Without a line end, the last number may have been cut short.
        if len(words) != math.prod(shape) or not body.rstrip(" \t").endswith("\n"):
            raise self._error(f"{len(words)} numbers follow, the last perhaps cut short, where the shape is {shape}")
        try:
            values = [_complex(word) if kind == "complex" else _real(word) for word in words]
        except ValueError as error:
            raise self._error(str(error)[:100]) from None
        return np.reshape(values, shape, order=order)

    def _error(self, message: str) -> ValueError:
        return ValueError(f"line {self._text.count(chr(10), 0, self.at) + 1}: {message}")


def _real(word: str) -> float:
    return math.nan if word == "NA" else float(word.replace("_", "?"))


def _complex(word: str) -> complex:
    if pair := _PAIR.fullmatch(word):
        return complex(_real(pair[1]), _real(pair[2]))
    raise ValueError(f"{word!r} is not a complex number")
