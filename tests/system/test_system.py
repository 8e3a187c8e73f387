import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize
from support import plain_channel, plain_power, plain_rates, problems, reference_cases

from pass_gym import Config, Problem
from pass_gym.system.ordering import sort_users


def some_antennas(problem, seed):
    rng, n_antennas = np.random.default_rng(seed), problem.config.n_antennas
    return (rng.random(n_antennas) < 0.3) | (np.arange(n_antennas) == rng.integers(n_antennas))


@pytest.mark.parametrize("case", reference_cases("allocation"))
def test_reference_allocation(case):
    problem = Problem.from_positions(Config(**case["config"]), case["users"])
    result = problem.evaluate(np.isin(np.arange(problem.config.n_antennas), case["active"]))
    assert result.feasible == case["feasible"]
    assert result.energy_efficiency == pytest.approx(case["energy_efficiency"], rel=1e-9)


@pytest.mark.parametrize(
    "fields", [{}, {"feed_x_m": -10, "carrier_hz": 3e9}, {"n_antennas": 2, "antenna_x_m": [4, -1]}]
)
def test_channel_is_equation_one(fields):
    problem = Problem.random(Config(**fields), 1)
    np.testing.assert_allclose(problem.channel, plain_channel(problem.config, problem.positions_m), rtol=1e-10)


@pytest.mark.parametrize("tx_power_dbm", [-5, 20])
@pytest.mark.parametrize("min_rate_bps", [5e6, (2e6, 15e6, 6e6)])
@pytest.mark.parametrize("seed", range(3))
def test_scipy_finds_the_same_allocation(tx_power_dbm, min_rate_bps, seed):
    problem = Problem.random(Config(n_users=3, tx_power_dbm=tx_power_dbm, min_rate_bps=min_rate_bps), seed)
    config, active = problem.config, np.isin(np.arange(40), [9, 20 + seed])

    def loss(log_alpha):
        alpha = np.exp(log_alpha)
        return -plain_rates(problem, active, alpha).sum() / plain_power(config, active, alpha) / 1e9

    def slack(log_alpha):
        rates = plain_rates(problem, active, np.exp(log_alpha))
        return [*(rates / config.min_rates_bps - 1), 1 - np.exp(log_alpha).sum()]

    limits = {"bounds": [(-20, 0)] * 3, "constraints": {"type": "ineq", "fun": slack}}
    found = optimize.minimize(loss, [-3.0] * 3, method="SLSQP", options={"ftol": 1e-13, "maxiter": 500}, **limits)
    assert problem.evaluate(active).energy_efficiency == pytest.approx(-1e9 * found.fun, rel=1e-6)


@given(problems(), st.integers(0, 1000))
def test_a_feasible_result_keeps_every_promise(problem, seed):
    active, config = some_antennas(problem, seed), problem.config
    result = problem.evaluate(active)
    assume(result.feasible)
    rates = plain_rates(problem, active, result.alpha)
    np.testing.assert_allclose(result.rates_bps, rates, rtol=1e-9, atol=1e-6)
    assert (rates >= config.min_rates_bps * (1 - 1e-9)).all()
    assert result.alpha.min() >= 0 and result.alpha.sum() <= 1 + 1e-12
    assert result.total_power_w == pytest.approx(plain_power(config, active, result.alpha))
    assert result.energy_efficiency == pytest.approx(rates.sum() / result.total_power_w, abs=1e-3, rel=1e-9)


@given(problems(), st.integers(0, 1000))
def test_order_of_users_is_irrelevant(problem, seed):
    active, config = some_antennas(problem, seed), problem.config
    order = np.random.default_rng(seed).permutation(config.n_users)
    shuffled = Problem(config.replace(min_rate_bps=config.min_rates_bps[order]), problem.channel[order])
    assert shuffled.evaluate(active).energy_efficiency == pytest.approx(problem.evaluate(active).energy_efficiency)


@given(problems(), st.integers(0, 1000), st.floats(1, 4))
def test_efficiency_never_falls_when_a_gain_rises(problem, seed, factor):
    """Branch and bound rests on this."""
    active, channel = some_antennas(problem, seed), problem.channel
    channel[seed % len(channel)] *= factor
    before, after = problem.evaluate(active), Problem(problem.config, channel).evaluate(active)
    assert after.energy_efficiency >= before.energy_efficiency * (1 - 1e-9)


def test_one_user_matches_a_line_search():
    problem, active = Problem.random(Config(n_users=1), 0), np.arange(40) == 5
    alphas = np.geomspace(1e-3, 1, 4001)[:, None]
    best = max(plain_rates(problem, active, alpha)[0] / plain_power(problem.config, active, alpha) for alpha in alphas)
    assert problem.evaluate(active).energy_efficiency == pytest.approx(best, rel=1e-6)


def test_tied_users_are_decoded_in_index_order():
    problem, active = Problem.from_positions(Config(n_users=3), [[1, 2], [1, -2], [1, 2]]), np.arange(40) == 5
    result = problem.evaluate(active)
    assert result.sic_order.tolist() == [0, 1, 2]
    np.testing.assert_allclose(result.rates_bps, plain_rates(problem, active, result.alpha))


def test_edge_of_feasibility():
    problem, active = Problem.random(Config(), 0), np.arange(40) == 20
    edge_dbm = 10 * np.log10(problem.evaluate(active).required_power_w) + 30
    inside, outside = (
        Problem(Config(tx_power_dbm=edge_dbm + db), problem.channel).evaluate(active) for db in (1e-9, -1e-9)
    )
    np.testing.assert_allclose(inside.rates_bps, 10e6, rtol=1e-6)
    assert (outside.feasible, outside.energy_efficiency) == (False, 0)


def test_all_off_is_infeasible():
    result = Problem.random(Config(min_rate_bps=0), 0).evaluate(np.zeros(40, bool))
    assert (result.feasible, result.energy_efficiency, result.required_power_w) == (False, 0, np.inf)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_users", -1),
        ("n_users", 2.5),
        ("n_users", True),
        ("n_antennas", 10**6),
        ("length_m", 0),
        ("tx_power_dbm", np.nan),
        ("static_power_w", np.inf),
        ("amplifier_efficiency", 1.1),
        ("min_rate_bps", [1e6, 1e6]),
        ("min_rate_bps", "fast"),
        ("antenna_x_m", [11] * 40),
    ],
)
def test_bad_config_names_the_field(name, value):
    with pytest.raises(ValueError, match=f"{name} must"):
        Config(**{name: value})


def test_config_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Config().n_users = 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Problem(Config(), np.ones((40, 4))), r"channel must have shape .*\(4, 40\)"),
        (lambda: Problem(Config(), np.full((4, 40), np.nan)), "channel must be finite"),
        (lambda: Problem.from_positions(Config(n_users=1), [[15, 0]]), "origin is the room's centre"),
        (lambda: Problem.random(Config(), 0).evaluate(np.ones(39, bool)), r"mask must have shape \(40,\)"),
        (lambda: Problem.random(Config(), 0).evaluate(np.arange(40)), "only 0 and 1"),
    ],
)
def test_bad_arrays_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@given(st.integers(1, 128), st.integers(0, 1000))
def test_users_are_ranked_as_a_stable_sort_ranks_them(count, seed):
    keys, order = np.random.default_rng(seed).integers(0, count, count).astype(float), np.zeros(count, int)
    sort_users(keys, count, order)
    assert order.tolist() == keys.argsort(kind="stable").tolist()
