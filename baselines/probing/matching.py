"""The paper's matching, where every evaluation takes slots."""

import itertools

import numpy as np

from pass_gym.baselines.probing.episode import Actions, Episode


def play(
    episode: Episode, *, start: int = 1, span: float = 0.6, stop: float = 0.5, removals: float = 0.3, swaps: float = 0.0
) -> Actions:
    """Try the paper's three moves in a random order, and undo each that does not help.

    Args:
        start: The antennas that go on first.
        span: The middle share of the waveguide that is tried first.
        stop: The share of the slots after which it holds, unless it is in an outage.
        removals: The chance that a move gives up an antenna.
        swaps: The chance that it exchanges one for another. The other moves add one.
    """
    config, rng = episode.config, episode.rng
    yield from episode.toggles_to(episode.spread(start, span / 2))
    order = rng.permutation(config.total_antennas)
    outside = np.abs(config.antenna_points_m[order, 0]) > span * config.length_m / 2
    positions = itertools.cycle([*order[~outside].tolist(), *order[outside].tolist()])
    while config.total_antennas > 1 and (episode.progress < stop or not episode.feasible):
        on, luck, before = np.flatnonzero(episode.active).tolist(), rng.random(), episode.score
        held = [on[rng.integers(len(on))]] if on else []
        if len(on) > 1 and (luck < removals or len(on) == config.total_antennas):
            move = held
        else:
            move = [next(position for position in positions if position not in on)]
            if luck > 1 - swaps:
                move += held
        yield from move
        if episode.score <= before:
            yield from reversed(move)
