"""Choosing the head users and their beams, and placing everyone else.

Gram-Schmidt on the heads' rows of H gives an orthonormal basis Q, in which those rows are a lower triangle T. The
pseudo-inverse of the heads' rows is then Q^H T^-1, so what user k hears of beam b needs only its coordinates in Q.
"""

import math

from numba.extending import register_jitable

from pass_gym.system import radio as at
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import lean
from pass_gym.system.ordering import rank
from pass_gym.system.radio import table

# Rows of the arrangement, which follows the streams and has a column per user; HEAD has one per beam.
# ORDER takes two rows to sort in. Row LEAKS + b is the leak from beam b. Powers are shares of the budget.
ORDER, _SPARE, HEAD, BEAM, NOISE, _KEY, _LEFT, LEAKS = range(8)
# A row whose squared norm shrinks below this share lies in the earlier heads' span, but for rounding.
_DEPENDENT = 1e-12


@register_jitable
def arranged_size(n_users: int, n_guides: int) -> int:
    """The entries of `work`, from STREAMS on, that the streams and this module take."""
    return at.PER_STREAM * n_guides + (LEAKS + 5 * n_guides) * n_users + (4 * n_guides + 1) * n_guides


@lean
def arrange(sums: Complexes, snr_per_gain: float, work: Floats) -> int:
    """Fill in the arrangement, with the heads last in ORDER, and return the number of beams."""
    n_guides, n_users = sums.shape[0], sums.shape[1] - 1
    users = table(work, at.STREAMS + at.PER_STREAM * n_guides, LEAKS + n_guides, n_users, 0.0)
    start = at.STREAMS + at.PER_STREAM * n_guides + users.size
    rows = table(work, start, n_users, n_guides, 0j)
    coordinates = table(work, start + 2 * rows.size, n_users, n_guides, 0j)
    basis = table(work, start + 4 * rows.size, n_guides, n_guides, 0j)
    inverse = table(work, start + 4 * rows.size + 2 * basis.size, n_guides, n_guides, 0j)
    own_gains = work[start + 4 * rows.size + 4 * basis.size :]
    n_beams = _choose_heads(sums, users, rows, coordinates, basis)

    # Row b of `inverse` is column b of T^-1, whose squared norm is 1 over the head's own gain.
    for beam in range(n_beams - 1, -1, -1):
        inverse[beam, beam] = 1 / coordinates[int(users[HEAD, beam]), beam].real
        norm = inverse[beam, beam].real ** 2
        for later in range(beam + 1, n_beams):
            head, total = int(users[HEAD, later]), 0j
            for step in range(beam, later):
                total -= coordinates[head, step] * inverse[beam, step]
            inverse[beam, later] = total = _scaled(total, inverse[later, later].real)
            norm += total.real**2 + total.imag**2
        own_gains[beam], users[NOISE, int(users[HEAD, beam])] = 1 / norm, norm / snr_per_gain
    for user in range(n_users):
        if users[_KEY, user] < math.inf:
            own, chosen = 0.0, 0
            for beam in range(n_beams):
                total = 0j
                for step in range(beam, n_beams):
                    total += coordinates[user, step] * inverse[beam, step]
                users[LEAKS + beam, user] = gain = (total.real**2 + total.imag**2) * own_gains[beam]
                chosen, own = beam if gain > own else chosen, max(gain, own)
            users[_KEY, user], users[BEAM, user] = own, chosen
    rank(users[_KEY], n_users, work[at.STREAMS + at.PER_STREAM * n_guides :])
    _take_worst_of_later(users, n_beams, snr_per_gain, own_gains)
    return n_beams


@lean
def _scaled(value: complex, factor: float) -> complex:
    """Half the work of a product with a complex factor."""
    return complex(value.real * factor, value.imag * factor)


@lean
def _choose_heads(sums: Complexes, users: Floats, rows: Complexes, coordinates: Complexes, basis: Complexes) -> int:
    """Each head has the most of its row left once the earlier heads' rows are projected out. Its _KEY is infinite."""
    n_users, n_guides = rows.shape
    n_columns = 0
    for user in range(n_users):
        users[_LEFT, user] = 0.0
    for guide in range(n_guides):
        if sums[guide, n_users].real > 0:
            scale = 1 / math.sqrt(sums[guide, n_users].real)
            for user in range(n_users):
                rows[user, n_columns] = entry = _scaled(sums[guide, user], scale)
                users[_LEFT, user] += entry.real**2 + entry.imag**2
            n_columns += 1
    for user in range(n_users):
        users[_KEY, user] = users[_LEFT, user] * _DEPENDENT
    for beam in range(min(n_users, n_columns)):
        head, most = -1, 0.0
        for user in range(n_users):
            left = users[_LEFT, user] if users[_LEFT, user] > users[_KEY, user] else -1.0
            head, most = user if left >= most else head, max(left, most)
        if head < 0:
            return beam
        users[HEAD, beam], users[BEAM, head], users[_KEY, head], norm = head, beam, math.inf, 0.0
        for column in range(n_columns):
            entry = rows[head, column]
            for earlier in range(beam):
                entry -= coordinates[head, earlier] * basis[earlier, column]
            basis[beam, column] = entry
            norm += entry.real**2 + entry.imag**2
        coordinates[head, beam], scale = math.sqrt(norm), 1 / math.sqrt(norm)
        for column in range(n_columns):
            basis[beam, column] = _scaled(basis[beam, column], scale)
        for user in range(n_users):
            if users[_KEY, user] < math.inf:
                entry = 0j
                for column in range(n_columns):
                    entry += rows[user, column] * basis[beam, column].conjugate()
                coordinates[user, beam] = entry
                users[_LEFT, user] -= entry.real**2 + entry.imag**2
    return min(n_users, n_columns)


@lean
def _take_worst_of_later(users: Floats, n_beams: int, snr_per_gain: float, next_user: Floats) -> None:
    """Scale each user's noise and leaks by its own gain, and raise them to those of its beam's later users, who
    must decode its message too."""
    for beam in range(n_beams):
        next_user[beam] = head = users[HEAD, beam]
        for other in range(n_beams):
            users[LEAKS + other, int(head)] = 0.0
    for place in range(users.shape[1] - n_beams - 1, -1, -1):
        user = int(users[ORDER, place])
        beam, per_gain = int(users[BEAM, user]), 1 / users[_KEY, user]
        users[NOISE, user] = per_gain / snr_per_gain
        if per_gain < math.inf:
            later, next_user[beam] = int(next_user[beam]), user
            users[NOISE, user] = max(users[NOISE, user], users[NOISE, later])
            for other in range(n_beams):
                users[LEAKS + other, user] = max(users[LEAKS + other, user] * per_gain, users[LEAKS + other, later])
            users[LEAKS + beam, user] = 0.0
