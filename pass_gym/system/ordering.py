"""Sorting users inside a kernel, in K log K and without allocating."""

from pass_gym.system.arrays import Floats
from pass_gym.system.compiled.jit import inlined, lean

# Runs this short are ranked by counting, which vectorises and has no branch to mispredict.
_RUN = 64


@inlined
def rank(keys: Floats, count: int, order: Floats) -> None:
    """Write the indices of the first `count` keys into `order`, by rising key and then by index.

    `order` needs twice that many entries.
    """
    for start in range(0, count, _RUN):
        run, size = keys[start:], min(_RUN, count - start)
        for index in range(size):
            place, key = start, run[index]
            for other in range(size):
                place += (run[other] < key) | ((run[other] == key) & (other < index))
            order[place] = start + index
    if count > _RUN:
        _merge_runs(keys, count, order)


@lean
def _merge_runs(keys: Floats, count: int, order: Floats) -> None:
    width, spare = _RUN, order[count:]
    while width < count:
        for index in range(count):
            spare[index] = order[index]
        for start in range(0, count - width, 2 * width):
            left, right, stop = start, start + width, min(start + 2 * width, count)
            while left < start + width and right < stop:
                first, second = spare[left], spare[right]
                later = keys[int(second)] < keys[int(first)]
                order[left + right - start - width] = second if later else first
                left, right = left + 1 - later, right + later
            for index in range(left, start + width):  # What remains of the right run is in its place already.
                order[index + stop - start - width] = spare[index]
        width *= 2
