"""From a table with one row per link, in any order, to channels."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym.files.header import LINK_KEYS
from pass_gym.system.config import MAX_ANTENNAS
from pass_gym.system.drops import Drops, check_size


def natural_key(name: str) -> str:
    """Sorts drop9 before drop10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name)


def to_drops(
    source: str,
    values: dict[str, NDArray[Any]],
    labels: dict[str, list[str]],
    user_names: dict[str, str],
    lines: NDArray[Any],
) -> Drops:
    """`values` has each role's column. A drop or user is an index into its `labels`, and h has two numbers a row.

    `user_names` has each user's label as it was written.
    """
    gains = values["h"].view(complex) if "h" in values else values["re"] + 1j * values["im"]
    if "h" in values and not gains.imag.any():
        raise ValueError(f"{source}: the channel is real, and it needs its phases. Give the columns re and im")
    names, index = {}, {}
    for role in LINK_KEYS:
        column = values.get(role, np.zeros(len(lines)))
        names[role], index[role] = _sorted(f"{source}, line", role, column, labels.get(role), lines)
    n_users, n_waveguides, n_antennas = (len(names[role]) for role in LINK_KEYS[1:])
    # Each user of each drop gets one row of the channel. Numbered users leave no gaps.
    pairs = index["drop"] * n_users + index["user"]
    users = np.unique(pairs)
    if names["user"][0].isdecimal() and names["user"][-1].isdecimal():
        users = np.union1d(users, users[users % n_users > 0] - 1)
    counts, width = np.bincount(users // n_users), n_waveguides * n_antennas
    check_size(source, (len(counts), int(counts.max()), width), "Each row is read as one link")
    places = np.searchsorted(users, pairs) * width + index["waveguide"] * n_antennas + index["antenna"]
    order = np.argsort(places, kind="stable")

    def link(place: int) -> str:
        at = (*divmod(users[place // width], n_users), *divmod(place % width, n_antennas))
        return ", ".join(f"{role} {names[role][i]}" for role, i in zip(LINK_KEYS, at, strict=True) if role in values)

    if (repeated := np.diff(places[order]) == 0).any():
        row = order[repeated.argmax() + 1]
        absent = " or ".join(role for role in LINK_KEYS if role not in values)
        advice = f". Is a column for the {absent} missing?" if absent and repeated.mean() > 0.4 else ""
        raise ValueError(f"{source}, line {lines[row]}: the link of {link(places[row])} is repeated{advice}")
    if len(places) < len(users) * width:
        place = int(np.append(places[order] != np.arange(len(places)), True).argmax())
        raise ValueError(f"{source}: the link of {link(place)} is missing. Numbers count from 0 or 1, without gaps")
    order = order.reshape(-1, width)
    rates_bps = values["rate"][order] if "rate" in values else None
    if rates_bps is not None and (differs := rates_bps != rates_bps[:, :1]).any():
        raise ValueError(f"{source}, line {lines[order[differs][0]]}: this user has another minimum rate elsewhere")
    return Drops.of_rows(
        gains[order],
        np.concatenate([[0], counts.cumsum()]),
        np.array(names["drop"], object),
        source,
        names=np.array([user_names.get(label, label) for label in names["user"]], object)[users % n_users],
        min_rates_bps=None if rates_bps is None else rates_bps[:, 0],
        n_waveguides=n_waveguides if "waveguide" in values else None,
        _warned={"guides"},  # Named columns leave no doubt about which axis is which.
    )


def _sorted(
    where: str, role: str, column: NDArray[Any], labels: list[str] | None, lines: NDArray[Any]
) -> tuple[list[str], NDArray[Any]]:
    """The names of all drops, users, waveguides or antennas in their order, and each row's index into them."""
    if labels and (role == "drop" or not all(map(str.isdecimal, labels))):
        order = sorted(range(len(labels)), key=lambda at: natural_key(labels[at]))
        return [labels[at] for at in order], np.argsort(order)[column.astype(int)]
    numbers = np.array(labels, float)[column.astype(int)] if labels else column
    if (wrong := (numbers != numbers.round()) | (numbers < 0) | (numbers > MAX_ANTENNAS)).any():
        row = wrong.argmax()
        raise ValueError(f"{where} {lines[row]}: {role} is {numbers[row]:g}. Number each drop's {role}s from 0 or 1")
    first = min(1, int(numbers.min()))
    return [str(number) for number in range(first, int(numbers.max()) + 1)], numbers.astype(int) - first
