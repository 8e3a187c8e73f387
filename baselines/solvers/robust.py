"""The activation with the best mean score over channels that fit an estimate: a sample average approximation."""

import math
from typing import NamedTuple

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.baselines.solvers import polished_sweep
from pass_gym.system.activation import NONE, TIE, Activation, climb, score_move, set_active
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled import constructor, lean
from pass_gym.system.objectives import EXACT
from pass_gym.system.problem import Problem

# The samples' channels may take 800 MB.
_MOST_LINKS = 50_000_000
# An outage is worth nothing. It loses this much more for each factor e of missing power, which shows the way out.
_OUTAGE_SLOPE = 1e-9
# A move is given up once it trails the best one by this many standard errors.
_HOPELESS = 2.0
# Neighbours stay in phase under the largest position errors, and toggles from elsewhere seldom lead to a run of them.
_RUN_LENGTHS, _SAMPLES_FOR_RUNS = (2, 3, 4), 32


class Samples(NamedTuple):
    """One activation on many channels. Each array has a row per channel."""

    state: Activation
    channels: Complexes
    sums: Complexes
    values: Floats


def solve(problem: Problem, rng: np.random.Generator, samples: int = 512, restarts: int = 8) -> Solution:
    """Draw `samples` channels from what is known, and take the best toggle or swap for their mean until none helps.

    It climbs from all off, from the best run of adjacent antennas, from polished-sweep's answer for the estimate, and
    from greedy's for `restarts` of the samples.
    """
    state, restarts = all_off(problem), _checks.whole("restarts", restarts, 0, 1_000_000)
    count = _checks.whole("samples", samples, 1, _MOST_LINKS // state.channel.size) if problem.knowledge else 1
    channels = problem.plausible_channels(count, rng)
    drawn = Samples(state, channels, np.tile(state.sums, (count, 1, 1)), np.empty(count))
    polished = polished_sweep.solve(problem, rng)
    starts, spent = [state.active.copy(), polished.active], polished.evaluations
    few, runs = drawn._replace(values=drawn.values[:_SAMPLES_FOR_RUNS]), _adjacent_runs(len(state.active))
    starts.append(max(runs, key=lambda run: _mean(few._replace(state=state._replace(active=run)))))
    spent += len(runs) * len(few.values)
    for channel in channels[:restarts]:
        set_active(one := state._replace(channel=channel), starts[0])
        spent += climb(one, False)[1]
        starts.append(one.active.copy())
    means: dict[bytes, float] = {}
    for start in starts:
        state.active[:], move = start, (0, 0)
        while move != (NONE, NONE) and (key := state.active.tobytes()) not in means:
            means[key], move, used = _best_move(drawn)
            state.active[[antenna for antenna in move if antenna != NONE]] ^= True
            spent += used
    return scored(problem, np.frombuffer(max(means, key=means.__getitem__), np.bool_).copy(), spent)


def _adjacent_runs(n_antennas: int) -> list[Mask]:
    index = np.arange(n_antennas)
    return [(first <= index) & (index < first + length) for first in index for length in _RUN_LENGTHS]


@constructor
def _on_sample(drawn: Samples, sample: int) -> Activation:
    _, active, _, trial_sums, system, allocation = drawn.state
    return Activation(drawn.channels[sample], active, drawn.sums[sample], trial_sums, system, allocation)


@lean
def _value(drawn: Samples, sample: int, off: int, on: int) -> float:
    score = score_move(_on_sample(drawn, sample), off, on, EXACT)
    return score if score >= 0 else -_OUTAGE_SLOPE * math.log(min(-score, 1e308))


@lean
def _mean(drawn: Samples) -> float:
    """Score the activation afresh on each sample, into `values`."""
    mean = 0.0
    for sample in range(len(drawn.values)):
        set_active(_on_sample(drawn, sample), drawn.state.active)
        drawn.values[sample] = _value(drawn, sample, NONE, NONE)
        mean += drawn.values[sample] / len(drawn.values)
    return mean


@lean
def _best_move(drawn: Samples) -> tuple[float, tuple[int, int], int]:
    """The present mean; the antennas to switch off and on, which are NONE if nothing helps; and the evaluations."""
    active, count, mean = drawn.state.active, len(drawn.values), _mean(drawn)
    best_gain, best_off, best_on, spent = TIE * abs(mean), NONE, NONE, count
    for off in range(NONE, len(active)):
        if off != NONE and not active[off]:
            continue
        for on in range(NONE, len(active)):
            if on == off or (on != NONE and active[on]):
                continue
            # The spread starts at one outage's, since a move may pay by avoiding one that is still to come.
            lead, squares = 0.0, mean * mean
            for sample in range(count):
                difference = _value(drawn, sample, off, on) - drawn.values[sample] - best_gain
                lead, squares, spent = lead + difference, squares + difference * difference, spent + 1
                if lead < 0 and lead * lead > _HOPELESS**2 * squares:
                    break
            if lead > 0:
                best_gain, best_off, best_on = best_gain + lead / count, off, on
    return mean, (best_off, best_on), spent
