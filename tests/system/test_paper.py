"""The kernels against examples/paper.py, which is the paper in plain NumPy."""

import runpy
import types

import numpy as np
import pytest
from support import ROOT, python, watts

from pass_gym import Config, Problem, baselines

paper = types.SimpleNamespace(**runpy.run_path(ROOT / "examples" / "paper.py"))
every_budget = pytest.mark.parametrize("tx_power_dbm", [20, -10, -18])


def drop(tx_power_dbm, n_antennas, seed):
    problem = Problem.random(Config(n_users=1 + seed % 5, n_antennas=n_antennas, tx_power_dbm=tx_power_dbm), seed)
    system = paper.System(n_antennas=n_antennas, budget_w=watts(tx_power_dbm))
    return problem, system, paper.channel(system, problem.positions_m)


@every_budget
def test_channel_rates_and_dinkelbach(tx_power_dbm):
    n_feasible = 0
    for seed in range(60):
        (problem, system, g), active = drop(tx_power_dbm, 40, seed), np.random.default_rng(seed).permutation(40) < 3
        np.testing.assert_allclose(problem.channel, g, rtol=1e-9)
        result, snr = problem.evaluate(active), system.budget_w * abs(g @ active) ** 2 / (3 * system.noise_w)
        ee, alpha = paper.dinkelbach(system, np.sort(snr), 3)
        assert result.feasible == (ee is not None) and result.sic_order.tolist() == snr.argsort().tolist()
        if result.feasible:
            n_feasible += 1
            assert result.energy_efficiency == pytest.approx(ee, rel=1e-9)
            np.testing.assert_allclose(result.alpha[result.sic_order], alpha, rtol=1e-6)
            np.testing.assert_allclose(np.sort(result.rates_bps), np.sort(paper.rates_bps(system, np.sort(snr), alpha)))
        else:
            assert result.required_power_w == pytest.approx(alpha.sum() * system.budget_w, rel=1e-8)
    assert n_feasible > 5


@every_budget
def test_matching(tx_power_dbm):
    for seed in range(10):
        (problem, system, g), start = drop(tx_power_dbm, 10, seed), np.random.default_rng(seed).permutation(10) < 5
        (active, ee), solution = paper.matching(system, g, start), baselines.solve("matching", problem, start=start)
        assert solution.active.tolist() == active.tolist() and solution.value == pytest.approx(max(ee, 0), rel=1e-9)


def test_it_runs_by_itself():
    assert 1000 < float(python(ROOT / "examples" / "paper.py").split()[0]) < 1500
