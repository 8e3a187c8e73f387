"""Sorting users inside a kernel."""

from pass_gym.system.arrays import Floats, Ints
from pass_gym.system.compiled import inlined


@inlined
def sort_users(keys: Floats, n_users: int, order: Ints) -> None:
    """Write the users into `order`, by rising key and then by index.

    Counting has no branch to mispredict, which up to the most users that a Config allows makes up for its K^2 steps.
    """
    for user in range(n_users):
        place, key = 0, keys[user]
        for other in range(n_users):
            place += (keys[other] < key) | ((keys[other] == key) & (other < user))
        order[place] = user
