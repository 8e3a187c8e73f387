"""Choosing the head users and their beams, and placing everyone else.

Gram-Schmidt on the heads' rows of H gives an orthonormal basis Q, in which those rows are a lower triangle T. The
pseudo-inverse of the heads' rows is then Q^H T^-1, so what user k hears of beam b needs only its coordinates in Q.
"""

import math

from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled import Record, array_of, inlined, lean
from pass_gym.system.config import MAX_USERS, MAX_WAVEGUIDES
from pass_gym.system.ordering import sort_users
from pass_gym.system.state import Constants
from pass_gym.system.sums import count_on_guide, squared

# Rows of exactly a power of 2 bytes would evict each other from the processor's cache.
_USERS, _BEAMS = MAX_USERS + 1, MAX_WAVEGUIDES + 1
# A row whose squared norm shrinks below this share lies in the earlier heads' span, but for rounding.
_DEPENDENT = 1e-12


class Beams(Record):
    """The beams of one activation. Powers are shares of the budget."""

    n_beams: int
    head: Ints = array_of(int, _BEAMS)
    beam_of: Ints = array_of(int, _USERS)
    order: Ints = array_of(int, _USERS)
    """The order of decoding, with the heads last."""
    noise: Floats = array_of(float, _USERS)
    leak: Floats = array_of(float, _USERS, _BEAMS)
    """What each user hears of each other beam. It and the noise are divided by the user's own gain."""
    own_gain: Floats = array_of(float, _USERS)
    """Infinite for a head."""

    # Only this file uses these.
    rows: Complexes = array_of(complex, _USERS, _BEAMS)
    """H, without the waveguides that are off."""
    whole_norm: Floats = array_of(float, _USERS)
    left_norm: Floats = array_of(float, _USERS)
    """A row's squared norm, before and after the heads' rows are projected out."""
    basis: Complexes = array_of(complex, _BEAMS, _BEAMS)
    coordinates: Complexes = array_of(complex, _USERS, _BEAMS)
    inverse: Complexes = array_of(complex, _BEAMS, _BEAMS)
    """Row b is column b of T^-1, whose squared norm is 1 over `head_gain`."""
    head_gain: Floats = array_of(float, _BEAMS)
    next_user: Ints = array_of(int, _BEAMS)

    # Only `beams.py` uses these: D, c, I - A and then its factors, and the solution.
    slope: Floats = array_of(float, _BEAMS)
    offset: Floats = array_of(float, _BEAMS)
    coupling: Floats = array_of(float, _BEAMS, _BEAMS)
    solution: Floats = array_of(float, _BEAMS)


@lean
def arrange(sums: Complexes, system: Constants, beams: Beams) -> None:
    """Choose the heads, and give every user a beam, a place in the order, a noise and leaks."""
    beams.n_beams = n_beams = _choose_heads(sums, system.n_users, beams)
    coordinates, inverse = beams.coordinates, beams.inverse
    for beam in range(n_beams - 1, -1, -1):
        inverse[beam, beam] = 1 / coordinates[beams.head[beam], beam].real
        norm = squared(inverse[beam, beam])
        for later in range(beam + 1, n_beams):
            total = 0j
            for step in range(beam, later):
                total -= coordinates[beams.head[later], step] * inverse[beam, step]
            inverse[beam, later] = total = _scaled(total, inverse[later, later].real)
            norm += squared(total)
        beams.head_gain[beam], beams.noise[beams.head[beam]] = 1 / norm, norm / system.snr_per_gain
    for user in range(system.n_users):
        if beams.own_gain[user] < math.inf:
            own, chosen = 0.0, 0
            for beam in range(n_beams):
                total = 0j
                for step in range(beam, n_beams):
                    total += coordinates[user, step] * inverse[beam, step]
                beams.leak[user, beam] = gain = squared(total) * beams.head_gain[beam]
                chosen, own = beam if gain > own else chosen, max(gain, own)
            beams.own_gain[user], beams.beam_of[user] = own, chosen
    sort_users(beams.own_gain, system.n_users, beams.order)
    _take_worst_of_later(system, beams)


@inlined
def _scaled(value: complex, factor: float) -> complex:
    """Half the work of a product with a complex factor."""
    return complex(value.real * factor, value.imag * factor)


@lean
def _choose_heads(sums: Complexes, n_users: int, beams: Beams) -> int:
    """Each head has the most of its row left once the earlier heads' rows are projected out. Returns their number."""
    rows, basis, coordinates, left_norm = beams.rows, beams.basis, beams.coordinates, beams.left_norm
    n_columns = 0
    for user in range(n_users):
        left_norm[user] = beams.own_gain[user] = 0.0
    for guide in range(len(sums)):
        if count_on_guide(sums, guide) > 0:
            scale = 1 / math.sqrt(count_on_guide(sums, guide))
            for user in range(n_users):
                rows[user, n_columns] = entry = _scaled(sums[guide, user], scale)
                beams.whole_norm[user] = left_norm[user] = left_norm[user] + squared(entry)
            n_columns += 1
    for beam in range(min(n_users, n_columns)):
        head, most = -1, 0.0
        for user in range(n_users):
            left = left_norm[user] if left_norm[user] > beams.whole_norm[user] * _DEPENDENT else -1.0
            head, most = user if left >= most else head, max(left, most)
        if head < 0:
            return beam
        beams.head[beam], beams.beam_of[head], beams.own_gain[head], left_norm[head] = head, beam, math.inf, 0.0
        norm = 0.0
        for column in range(n_columns):
            entry = rows[head, column]
            for earlier in range(beam):
                entry -= coordinates[head, earlier] * basis[earlier, column]
            basis[beam, column] = entry
            norm += squared(entry)
        coordinates[head, beam], scale = math.sqrt(norm), 1 / math.sqrt(norm)
        for column in range(n_columns):
            basis[beam, column] = _scaled(basis[beam, column], scale)
        for user in range(n_users):
            if beams.own_gain[user] < math.inf:
                entry = 0j
                for column in range(n_columns):
                    entry += rows[user, column] * basis[beam, column].conjugate()
                coordinates[user, beam] = entry
                left_norm[user] -= squared(entry)
    return min(n_users, n_columns)


@lean
def _take_worst_of_later(system: Constants, beams: Beams) -> None:
    """Scale each user's noise and leaks by its own gain, and raise them to those of its beam's later users, who
    must decode its message too."""
    n_beams, noise, leak = beams.n_beams, beams.noise, beams.leak
    for beam in range(n_beams):
        beams.next_user[beam] = head = beams.head[beam]
        for other in range(n_beams):
            leak[head, other] = 0.0
    for place in range(system.n_users - n_beams - 1, -1, -1):
        user = beams.order[place]
        beam, per_gain = beams.beam_of[user], 1 / beams.own_gain[user]
        noise[user] = per_gain / system.snr_per_gain
        if per_gain < math.inf:
            later, beams.next_user[beam] = beams.next_user[beam], user
            noise[user] = max(noise[user], noise[later])
            for other in range(n_beams):
                leak[user, other] = max(leak[user, other] * per_gain, leak[later, other])
            leak[user, beam] = 0.0
