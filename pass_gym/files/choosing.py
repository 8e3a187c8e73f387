"""Which of a file's arrays to read. A choice among several is either asked for or said."""

import fnmatch
import functools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pass_gym import _text
from pass_gym.files import axes, header, variables
from pass_gym.files.variables import NUMERIC, TABLE, Array, Cell, Node, long_axes
from pass_gym.system.drops import warn

_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))
_NOT_USERS = re.compile("lim|min|max|range|tick|grid|label", re.I)
_MOST_LISTED = 30


def choose(path: Path, content: Node, variable: str | None, names: axes.Names | None) -> tuple[str, Array]:
    """The array that `variable` names, or else the one that can be meant, with its name. `names` are its axes."""
    arrays = dict(variables.arrays_in(content))
    if variable is not None:
        arrays = _named(path, content, arrays, variable, names)
    if len(arrays) == 1:
        return next(iter(arrays.items()))
    candidates = {name: array for name, array in _joined(arrays).items() if _may_serve(array, names)}
    if not candidates:
        raise ValueError(
            f"{path} holds no array that reads as a channel or positions. It holds: {_listed(arrays, arrays)}. "
            "Name one with --variable, and its axes with --axes"
        )
    best = _likeliest(candidates, content)
    if len(best) > 1:
        raise ValueError(f"{path} holds several candidates: {_listed(candidates, best)}. Choose one with --variable")
    if best[0].count("{") > (variable or "").count("{"):  # The other items may be drops with a slip in them.
        raise ValueError(f"{path} holds a list of unlike items: {_listed(arrays, arrays)}. Choose with --variable")
    if others := [name for name in candidates if name != best[0]]:
        warn(f"{path}: reading {best[0]}, and not {_listed(candidates, others)}. Choose another with --variable")
    for members in _partners(best[0].split(",")[0], "xy") if candidates[best[0]].last_axis == "xy" else ():
        if members[:-1] == best[0].split(",") and members[-1] in arrays:  # It may as well be the waveguide's height.
            warn(f"{path}: {members[-1]} is ignored, and the users stand on the floor. Heights need the shape of x")
    return best[0], candidates[best[0]]


def _named(
    path: Path, content: Node, arrays: dict[str, Array], variable: str, names: axes.Names | None
) -> dict[str, Array]:
    """The arrays that `variable` stands for: one, those inside a struct, or several stacked, as in A,B or H*."""
    if variable in arrays:
        return {variable: arrays[variable]}
    if (node := variables.find(content, variable)) is not None:
        return dict(variables.arrays_in(node, variable))
    joined = _joined(arrays)
    for name, array in joined.items():
        if variable == name or (array.last_axis == "parts" and variable == _stem(name)):
            return {name: array}
    if "*" in variable and (
        found := [name for name in arrays if fnmatch.fnmatchcase(name, variable.strip("/").replace("/", "."))]
    ):
        found.sort(key=lambda name: re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name))
        return dict(variables.arrays_in(Cell((len(found),), [arrays[name] for name in found]), variable))
    members = [name.strip() for name in variable.split(",")]
    if len(members) not in (2, 3) or not all(name in arrays for name in members):
        raise ValueError(f"{path} has no variable {variable!r}. It holds: {_listed(arrays, arrays)}")
    if not _alike(arrays, members):
        raise ValueError(f"{path}: only real arrays of one shape go together, not {_listed(arrays, members)}")
    is_xy = len(members) == 3 or "xy" in (names or ()) or members in _partners(members[0], "xy")
    if not is_xy:
        axes.refuse_polar(path, members[1])
    return {variable: _stacked([arrays[name] for name in members], "xy" if is_xy else "parts")}


def _may_serve(array: Array, names: axes.Names | None) -> bool:
    if array.kind not in NUMERIC or math.prod(array.shape) < 2:
        return array.kind == TABLE
    try:
        axes.of(array.drops[0] if array.drops else array, names)
    except ValueError:
        return False
    return True


def _likeliest(candidates: dict[str, Array], content: Node) -> list[str]:
    """A plain channel goes before plain positions, and those before the rest, but a struct's never before what is
    outside it. Vectors are mostly something else, such as phases or a plot's limits, so none wins over a matrix."""
    matrices = [name for name, array in candidates.items() if array.kind == TABLE or len(long_axes(array.shape)) > 1]
    plain = [name for name, array in candidates.items() if _is_plain(array, variables.find(content, name))]
    outside = [name for name in plain if "." not in name]
    channels = [name for name in outside or plain if candidates[name].kind == "complex"]
    best = channels or plain or matrices or list(candidates)
    if len(best) > 1 or (matrices and best[0] not in matrices):
        return list(candidates)
    return best


def _is_plain(array: Array, stored: Node | None) -> bool:
    """Whether it is stored as one array of shape (K, L), (K, 2), or that with drops before."""
    return stored is array and len(array.shape) in (2, 3) and (array.kind == "complex" or array.shape[-1] == 2)


def _joined(arrays: dict[str, Array]) -> dict[str, Array]:
    """The arrays, with those that belong together, as H_re and H_im or x and y do, replaced by one."""
    joined = dict(arrays)
    for name in arrays:
        for last_axis in ("parts", "xy"):
            for members in _partners(name, last_axis):
                if _alike(joined, members):
                    members, array = _group(joined, members, last_axis)
                    for member in members:
                        del joined[member]
                    joined[",".join(members)] = array
    return joined


def _group(arrays: dict[str, Array], members: list[str], last_axis: str) -> tuple[list[str], Array]:
    """The members stacked, or as a table if they are columns and another column numbers their drops."""
    scope, dot, _ = members[0].rpartition(".")
    if last_axis == "xy" and len(shape := long_axes(arrays[members[0]].shape)) == 1:
        for name in arrays:
            title = name.removeprefix(scope + dot)
            if "drop" in (header.find_columns(["x", "y", title]) or {}) and _alike(arrays, [members[0], name]):
                titles, members = [*"xyz"[: len(members)], title], [*members, name]
                stacked = _stacked([arrays[member] for member in members], last_axis)
                return members, Array(shape, TABLE, functools.partial(_records, titles, stacked))
    return members, _stacked([arrays[member] for member in members], last_axis)


def _records(titles: list[str], columns: Array) -> list[dict[str, float]]:
    return [dict(zip(titles, row, strict=True)) for row in columns.load().tolist()]


def _partners(name: str, last_axis: str) -> Iterator[list[str]]:
    """The names that would go with this one, if it is a real part or an x: H_re gives [H_re, H_im]."""
    scope, dot, leaf = name.rpartition(".")
    if last_axis == "xy" and _NOT_USERS.search(leaf):
        return
    for words in _PARTS if last_axis == "parts" else (("x", "y", "z"), ("x", "y")):
        for spell in (str.lower, str.title, str.upper):
            for found in re.finditer(spell(words[0]), leaf):
                yield [scope + dot + leaf[: found.start()] + spell(word) + leaf[found.end() :] for word in words]


def _stem(pair: str) -> str:
    """H, for H_real,H_imag."""
    return re.sub(r"[_.]?(real|re|r|i)$|^(real|re)_?", "", pair.split(",")[0], count=1, flags=re.I)


def _alike(arrays: dict[str, Array], names: list[str]) -> bool:
    if not all(name in arrays and arrays[name].kind == "real" and not arrays[name].drops for name in names):
        return False
    # Two numbers such as Dx and Dy are more likely a room's size than a user.
    is_scalar = not long_axes(arrays[names[0]].shape) and len(names[0].rpartition(".")[2]) > 1
    return not is_scalar and len({long_axes(arrays[name].shape) for name in names}) == 1


def _stacked(members: list[Array], last_axis: str) -> Array:
    shape = members[0].shape if len(long_axes(members[0].shape)) > 1 else (math.prod(members[0].shape),)
    return Array(
        (*shape, len(members)),
        "real",
        lambda: np.stack([np.reshape(member.load(), shape) for member in members], axis=-1),
        last_axis,
    )


def _listed(arrays: dict[str, Array], names: Iterable[str]) -> str:
    shown = list(names)
    listed = "; ".join(f"{name[:100]} {arrays[name].shape} {arrays[name].kind}" for name in shown[:_MOST_LISTED])
    return _text.printable(listed + "; ..." * (len(shown) > _MOST_LISTED)) or "nothing"
