"""examples/objectives.py against SciPy, and in every task."""

import itertools

import gymnasium as gym
import numpy as np
import objectives
import pytest
from scipy import optimize
from support import IDS

from pass_gym import Config, Problem, baselines
from pass_gym.system.objectives.own import System

MONOTONE = ["uplink_sum_rate", "uplink_ee", "multicast", "proportional_fairness", "harvested_power"]


def cases(count=40):
    """Three users' SNRs at full power and minimum rates in bit/s/Hz, with the arguments of an objective."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        snrs, rates = 10 ** rng.uniform(-0.3, 2.5, 3), rng.choice([0, 0.3, 1, 2], 3)
        system = System(2, rng.choice([0.01, 0.3]), 0.1, 1e-13, 1e7, 0.8, 1e7 * rates)
        yield snrs, rates, (np.sqrt(snrs * 1e-12)[:, None] * np.exp(1j * rng.uniform(0, 6, (3, 1))), system)


def best_uplink(snrs, min_rates, power_w):
    """Over the users' shares of their power, and the shares of time of the six decoding orders. None if infeasible."""

    def rates(shares):
        total = np.zeros(3)
        for time, order in zip(shares[3:], itertools.permutations(range(3)), strict=True):
            heard = np.log2(1 + np.cumsum((snrs * shares[:3])[list(order)]))
            total[list(order)] += time * np.diff(heard, prepend=0)
        return total

    limits = [{"type": "ineq", "fun": lambda x: rates(x) - min_rates}, {"type": "eq", "fun": lambda x: x[3:].sum() - 1}]
    start, options = np.r_[np.ones(3), np.full(6, 1 / 6)], {"ftol": 1e-13, "maxiter": 500}
    found = optimize.minimize(
        lambda x: -np.log(rates(x).sum() / power_w(x[:3])),
        start,
        bounds=[(1e-9, 1)] * 9,
        constraints=limits,
        options=options,
    )
    return np.exp(-found.fun) if (rates(found.x) > min_rates - 1e-6).all() else None


def test_the_uplink_allocations_are_those_of_a_search_over_powers_and_decoding_orders():
    outages = 0
    for snrs, min_rates, (channel, system) in cases(25):
        sum_rate, ee = objectives.uplink_sum_rate(channel, system), objectives.uplink_ee(channel, system)
        if (best := best_uplink(snrs, min_rates, lambda shares: 1)) is None:
            assert sum_rate == ee < 0
            outages += 1
            continue
        assert sum_rate == pytest.approx(best, rel=1e-5)
        best = best_uplink(snrs, min_rates, lambda shares, w=system.circuit_power_w: w + 0.1 * shares.sum() / 0.8)
        assert ee == pytest.approx(best * 1e7 / 1e9, rel=1e-4)
    assert 0 < outages < 15


def test_proportional_fairness_shares_time_as_scipy_does():
    for snrs, min_rates, arguments in cases():
        rates, score = np.log2(1 + snrs), objectives.proportional_fairness(*arguments)
        assert (score < 0) == ((min_rates / rates).sum() > 1)
        if score >= 0:
            bounds, whole = (
                [(max(low, 1e-6), 1) for low in min_rates / rates],
                optimize.LinearConstraint(np.ones(3), 1, 1),
            )
            found = optimize.minimize(
                lambda time, rates=rates: -np.log(time * rates).mean(),
                [0.4] * 3,
                bounds=bounds,
                constraints=whole,
                tol=1e-12,
            )
            assert score == pytest.approx(np.exp(-found.fun), rel=1e-5)


def test_full_power_is_best_for_multicast_harvesting_and_secrecy():
    def best(value):
        return -optimize.minimize_scalar(lambda share: -value(share), bounds=(0, 1), options={"xatol": 1e-9}).fun

    for snrs, min_rates, arguments in cases():
        common = best(lambda share, snrs=snrs: np.log2(1 + share * snrs).min())
        assert objectives.multicast(*arguments) == pytest.approx(common - min_rates.max() * (common < min_rates.max()))
        assert objectives.harvested_power(*arguments) == pytest.approx(0.5 * 0.1 * (abs(arguments[0]) ** 2).sum() * 1e6)
        secret = best(lambda share, snrs=snrs: np.log2((1 + share * snrs[:2]) / (1 + share * snrs[2])).min())
        assert max(objectives.secrecy(*arguments), 0) == pytest.approx(secret, abs=1e-5)


@pytest.mark.parametrize("name", MONOTONE)
def test_optimal_finds_what_exhaustive_does(name):
    feasible = set()
    for seed, dbm in enumerate([-32, -25, -20, -15, 0, 20] * 3):
        room = {"obstacles": "warehouse", "wall_reflection": -0.4 * (seed % 3)} if seed % 2 else {}
        rates_bps = [1e7, 3e6, 0, 2e7]
        config = Config(
            objective=getattr(objectives, name), n_antennas=12, tx_power_dbm=dbm, min_rate_bps=rates_bps, **room
        )
        best, found = (baselines.solve(solver, Problem.random(config, seed)) for solver in ("exhaustive", "optimal"))
        assert found.certified and (found.feasible, found.value) == (best.feasible, pytest.approx(best.value))
        feasible.add(found.feasible)
    assert feasible == ({True} if name == "harvested_power" else {True, False})


@pytest.mark.parametrize("name", [*MONOTONE, "secrecy"])
def test_an_objective_runs_in_every_task(name):
    for env_id in IDS:
        unsorted = {"sort_users": False} if name == "secrecy" and "Placement" in env_id else {}
        env, values = gym.make(env_id, objective=getattr(objectives, name), n_users=2, n_antennas=4, **unsorted), []
        env.action_space.seed(0)
        for seed in range(12):
            env.reset(seed=seed)
            *_, info = env.step(env.action_space.sample())
            values.append(info["value"])
        assert min(values) >= 0 < max(values), env_id
