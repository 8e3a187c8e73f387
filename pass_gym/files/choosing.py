"""Which of a file's arrays to read. If there are several, the user is asked, or is told which was read."""

import dataclasses
import fnmatch
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pass_gym import _text
from pass_gym._text import warn
from pass_gym.files import axes, header, links, table, variables
from pass_gym.files.request import Request
from pass_gym.files.variables import NUMERIC, TABLE, Array, CellArray, Node, squeezed

_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))
_NOT_USERS = re.compile("lim|min|max|range|tick|grid|label", re.I)
_COLUMNS = "Call a table's columns drop, x and y, or drop, user, waveguide, antenna, re and im"


def choose(request: Request, content: Node) -> tuple[str, Array]:
    """The array that the user named, or else the only one that can be meant, with its name."""
    everything = dict(variables.arrays_in(content))
    arrays = everything if request.variable is None else _named(request, content, everything, request.variable)
    name, array = next(iter(arrays.items())) if len(arrays) == 1 else _only_candidate(request, content, arrays)
    members = [member.strip("/ ").replace("/", ".") for member in name.split(",")]
    if request.version > 3:  # Tables honour the units of positions.
        as_given = [member for member in members if not header.is_position(member.rpartition(".")[2])]
        header.refuse_scales(str(request.path), as_given)
    read = {name, *members, *(re.sub(r"[({][0-9]+[)}]|\.value$", "", member) for member in members)}
    read.update(fnmatch.filter(everything, members[0]) if "*" in name else ())
    if others := [other for other in everything if other not in read]:
        if request.variable is None and request.version > 2 and array.kind != TABLE:
            _refuse_unknown_indices(request, everything, members[0], others)
        warn(f"{request.path}: reading {name}, and not {_listed(everything, others)}. Choose others with --variable")
    return name, array


def _refuse_unknown_indices(request: Request, arrays: dict[str, Array], name: str, others: list[str]) -> None:
    """A vector beside columns that number its entries together is a table, and not one user's channel."""
    shape, indices = squeezed(arrays[name].shape) if name in arrays else (), {}
    if len(shape) != 1:
        return
    for other in others:
        if arrays[other].kind == "real" and not arrays[other].drops and squeezed(arrays[other].shape) == shape:
            column = np.ravel(arrays[other].load())
            if (column == np.rint(column)).all() and len(np.unique(column)) < len(column):
                indices[other] = column
    if indices and len(set(zip(*indices.values(), strict=True))) == shape[0]:
        raise ValueError(f"{request.path} seems to be a table with the columns {_listed(arrays, indices)}. {_COLUMNS}")


def _only_candidate(request: Request, content: Node, arrays: dict[str, Array]) -> tuple[str, Array]:
    path, joined = request.path, _joined(arrays, request.version)
    candidates = {name: array for name, array in joined.items() if _is_candidate(array, request.axes)}
    if not candidates:
        raise ValueError(
            f"{path} holds no array that reads as a channel or positions. It holds: {_listed(arrays, arrays)}. "
            "Name one with --variable, and its axes with --axes"
        )
    best = _likeliest(candidates, content)
    if len(best) > 1:
        raise ValueError(f"{path} holds several candidates: {_listed(candidates, best)}. Choose one with --variable")
    # The list's other items may be malformed drops, so this one is not picked silently.
    if best[0].count("{") > (request.variable or "").count("{"):
        raise ValueError(f"{path} holds a list of unlike items: {_listed(arrays, arrays)}. Choose with --variable")
    return best[0], candidates[best[0]]


def _named(request: Request, content: Node, arrays: dict[str, Array], variable: str) -> dict[str, Array]:
    """The arrays that `variable` stands for: one, those inside a struct, or several stacked, as in A,B or H*."""
    if variable in arrays:
        return {variable: arrays[variable]}
    if (node := variables.find(content, variable)) is not None:
        return dict(variables.arrays_in(node, variable))
    for name, array in _joined(arrays, request.version).items():
        if variable == name or (array.last_axis == "parts" and variable == _stem(name)):
            return {name: array}
    pattern = variable.strip("/").replace("/", ".")
    if "*" in pattern and (found := [name for name in arrays if fnmatch.fnmatchcase(name, pattern)]):
        items: list[Node] = [arrays[name] for name in sorted(found, key=links.natural_key)]
        return dict(variables.arrays_in(CellArray((len(items),), items), variable))
    path, members = request.path, [name.strip() for name in variable.split(",")]
    exist = all(name in arrays for name in members)
    joined = _joined({name: arrays[name] for name in members}, request.version) if exist else {}
    if len(joined) == 1 and any(array.kind == TABLE or array.columns for array in joined.values()):
        return joined
    if exist and len(members) > 3:
        raise ValueError(f"{path}: {variable!r} are no known columns. {_COLUMNS}")
    if not exist or len(members) not in (2, 3):
        raise ValueError(f"{path} has no variable {variable!r}. It holds: {_listed(arrays, arrays)}")
    if not _can_stack(arrays, members):
        raise ValueError(f"{path}: only real arrays of one shape go together, not {_listed(arrays, members)}")
    is_xy = len(members) == 3 or "xy" in (request.axes or ()) or members in _paired_names(members[0], "xy")
    if not is_xy:
        axes.refuse_polar(path, members[1])
    return {variable: _stacked([arrays[name] for name in members], "xy" if is_xy else "parts")}


def _is_candidate(array: Array, names: axes.Names | None) -> bool:
    if array.kind not in NUMERIC or math.prod(array.shape) < 2:
        return array.kind == TABLE
    try:
        axes.names_for(array.drops[0] if array.drops else array, names)
    except ValueError:
        return False
    return True


def _likeliest(candidates: dict[str, Array], content: Node) -> list[str]:
    """The best candidate, or several if none is clearly best.

    Arrays of the default shape come first, and channels before positions, though a channel inside a struct does not
    beat positions outside it. A vector never beats a matrix: it is usually phases or a plot's limits.
    """
    matrices = [name for name, array in candidates.items() if array.kind == TABLE or len(squeezed(array.shape)) > 1]
    usual = [name for name, array in candidates.items() if _has_default_shape(array, variables.find(content, name))]
    top_level = [name for name in usual if "." not in name]
    channels = [name for name in top_level or usual if candidates[name].kind == "complex"]
    best = channels or usual or matrices or list(candidates)
    if len(best) > 1 or (matrices and best[0] not in matrices):
        return list(candidates)
    return best


def _has_default_shape(array: Array, stored: Node | None) -> bool:
    """Whether it is stored as one array of shape (K, L), (K, 2), or that with drops before."""
    return stored is array and len(array.shape) in (2, 3) and (array.kind == "complex" or array.shape[-1] == 2)


def _joined(arrays: dict[str, Array], version: int) -> dict[str, Array]:
    """The arrays, with those that belong together, as H_re and H_im or a table's columns do, replaced by one."""
    joined, structs = dict(arrays), dict[str, list[str]]()
    for name, array in arrays.items():
        if array.kind in ("real", "text") and not array.drops and header.has_role(name.rpartition(".")[2]):
            structs.setdefault(name.rpartition(".")[0], []).append(name)
    for name in arrays:
        groups = [(members, axis) for axis in ("parts", "xy") for members in _paired_names(name, axis)]
        members, last_axis = next((group for group in groups if _can_stack(joined, group[0])), ([name], ""))
        if last_axis or (arrays[name].kind == "complex" and not arrays[name].drops):
            struct = re.sub(r"\.(re|real)$", "", name).rpartition(".")[0]  # The columns of h.re stand beside h.
            beside = structs.get(name.rpartition(".")[0], []) + structs.get(struct, [])
            members, array = _with_columns(arrays, members, last_axis, beside, version)
            if len(members) > 1:
                for member in members:
                    joined.pop(member, None)
                joined[",".join(members)] = array
    return joined


def _with_columns(
    arrays: dict[str, Array], members: list[str], last_axis: str, struct: list[str], version: int
) -> tuple[list[str], Array]:
    """Join positions or a channel with the columns that stand beside them, such as drop or min_rate.

    A column is an array in `struct` of the same shape, with a name that a table's header could have. Returns the names
    of all that was joined, and the result.
    """
    array = _stacked([arrays[name] for name in members], last_axis) if last_axis else arrays[members[0]]
    shape, is_xy = squeezed(arrays[members[0]].shape), last_axis == "xy"
    roles = [*"xyz"[: len(members)]] if is_xy else ["re", "im"] if last_axis else ["h"]
    titles = dict(zip(roles, members, strict=True))
    own = header.position_columns([name.rpartition(".")[2] for name in members]) if is_xy and version > 2 else None
    if has_unit := bool(own and own["x"][0].unit):
        titles = {name.rpartition(".")[2]: name for name in members}
    # A lone number, such as height, is a setting. A matrix of links arises only from a struct array of tables.
    has_rows = bool(shape) or arrays[members[0]].shape == (1,)
    if has_rows and (is_xy or len(shape) < (3 if "." in members[0] else 2)):
        for name in struct:
            if name not in members and squeezed(arrays[name].shape) == shape:
                titles.setdefault(name.rpartition(".")[2], name)
    found = (header.position_columns if is_xy else header.link_columns)(list(titles)) or {}
    extra = [list(titles)[column.place] for role in found if role not in roles for column in found[role]]
    if version < 3:
        extra = [title for title in titles if "drop" in (header.position_columns(["x", "y", title]) or {})]
        extra = [title for title in extra if is_xy and len(shape) == 1 and arrays[titles[title]].kind == "real"][:1]
    if not (extra or has_unit):
        return members, array
    columns = {title: arrays[name] for title, name in titles.items() if name in members or title in extra}
    members = [titles[title] for title in columns]
    if is_xy and not ("drop" in found and len(shape) < 2):
        return members, dataclasses.replace(array, columns=columns)
    return members, Array(
        (math.prod(shape),), TABLE, lambda: {title: variables.cells(each.load()) for title, each in columns.items()}
    )


def _paired_names(name: str, last_axis: str) -> Iterator[list[str]]:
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


def _can_stack(arrays: dict[str, Array], names: list[str]) -> bool:
    if not all(name in arrays and arrays[name].kind == "real" and not arrays[name].drops for name in names):
        return False
    # Two numbers such as Dx and Dy are more likely a room's size than a user.
    is_scalar = not squeezed(arrays[names[0]].shape) and len(names[0].rpartition(".")[2]) > 1
    return not is_scalar and len({squeezed(arrays[name].shape) for name in names}) == 1


def _stacked(members: list[Array], last_axis: str) -> Array:
    shape = members[0].shape if len(squeezed(members[0].shape)) > 1 else (math.prod(members[0].shape),)

    def load() -> Any:
        return np.stack([np.reshape(member.load(), shape) for member in members], axis=-1)

    return Array((*shape, len(members)), "real", load, last_axis)


def _listed(arrays: dict[str, Array], names: Iterable[str]) -> str:
    shown = [f"{name[:100]} {arrays[name].shape} {arrays[name].kind}" for name in names]
    return _text.printable(table.listed(shown, "; ")) or "nothing"
