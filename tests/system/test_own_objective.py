import dataclasses
import functools
import gc
import json
import pickle
import runpy
import weakref

import gymnasium as gym
import numba
import numpy as np
import pytest
from support import ROOT, TINY, play, python

from pass_gym import Config, Problem, baselines, experiments
from pass_gym.system.config import as_config


def tdma_sum_rate(channel, system):
    """What the built-in sum rate gives under TDMA."""
    snr = (np.abs(channel) ** 2).sum(axis=1) * system.tx_power_w / system.noise_power_w
    rates_bps = system.bandwidth_hz / len(snr) * np.log2(1 + snr)
    short = (rates_bps / system.min_rates_bps - 1).min()
    return rates_bps.sum() if short >= 0 else short


FORMS = pytest.mark.parametrize("form", [lambda function: function, numba.njit], ids=["python", "numba"])


@FORMS
def test_a_users_function_scores_as_the_built_in_one(form):
    function = form(tdma_sum_rate)
    for fields in ({"n_antennas": 8}, {"n_antennas": 4, "n_waveguides": 2}, {"n_antennas": 8, "tx_power_dbm": -60}):
        own = Problem.random(Config(objective=function, **fields), 0)
        built_in = Problem.random(Config(objective="sum-rate", access="tdma", **fields), 0)
        for name in ("greedy", "matching", "tabu", "exhaustive", "annealing"):
            options = {"max_evaluations": 300} if name == "annealing" else {}
            first, second = (baselines.solve(name, problem, **options) for problem in (own, built_in))
            assert first.value == pytest.approx(second.value) and first.feasible == second.feasible
        assert first.feasible == ("tx_power_dbm" not in fields)
    env = gym.make("PassActivation-v0", objective=function, reward="gain", n_antennas=8)
    rewards, info = play(env, baselines.as_policy("greedy", env), seed=0)
    assert sum(rewards) == pytest.approx(info["value"]) == baselines.solve("greedy", env.unwrapped.problem).value


def test_the_function_is_told_the_system():
    seen, fields = [], {"n_waveguides": 2, "n_antennas": 3, "activation_power_dbm": 10}
    problem = Problem.random(Config(objective=lambda *arguments: seen.extend(arguments) or 1, **fields), 0)
    assert problem.evaluate([1, 1, 0, 0, 0, 1]).value == 1
    links = problem.channel
    np.testing.assert_allclose(seen[0], np.stack([(links[:, 0] + links[:, 1]) / 2**0.5, links[:, 5]], axis=1))
    np.testing.assert_allclose(seen[1][:-1], [3, 0.1 + 0.03 + 0.03, 0.1, 10**-13.4, 1e7, 0.8])


def raises(channel, system):
    if system.n_active > 1:
        raise KeyError("two are too many")
    return 1.0


def gives_nan(channel, system):
    return np.nan


@FORMS
@pytest.mark.parametrize(("function", "message"), [(raises, "raised KeyError.*too many"), (gives_nan, "returned nan")])
def test_a_faulty_function_is_named(form, function, message):
    with pytest.raises(ValueError, match=f"test_own_objective:{function.__name__} {message}"):
        baselines.solve("greedy", Problem.random(Config(objective=form(function)), 0))


def test_functions_of_one_name_stay_apart():
    configs = [Config(objective=lambda channel, system, value=value: value) for value in (1, 2)]
    assert [Problem.random(config, 0).evaluate(np.ones(40)).value for config in configs] == [1, 2]


def test_a_stored_config_holds_only_the_name():
    config, active = Config(objective=tdma_sum_rate), np.arange(40) == 3
    value = Problem.random(config, 0).evaluate(active).value
    assert Problem.random(pickle.loads(pickle.dumps(config)), 0).evaluate(active).value == value
    stored = as_config(json.loads(json.dumps(dataclasses.asdict(config))))
    with pytest.raises(ValueError, match="test_own_objective:tdma_sum_rate is known only by its name"):
        Problem.random(stored, 0).evaluate(active)
    with pytest.raises(ValueError, match="known only by its name"):
        gym.make("PassOneShot-v0").unwrapped.reconfigure(objective=stored.objective)


def test_what_needs_more_than_a_score_is_refused():
    problem = Problem.random(Config(objective=tdma_sum_rate), 0)
    for name in ("optimal", "min-power"):
        with pytest.raises(ValueError, match=f"{name} .*tdma_sum_rate"):
            baselines.solve(name, problem)
    with pytest.raises(ValueError, match="leave out access"):
        problem.config.replace(access="tdma")


def test_the_example_of_imperfect_sic():
    example = runpy.run_path(ROOT / "examples" / "imperfect_sic.py")["energy_efficiency"].py_func
    problem, active = Problem.random(Config(), 0), np.arange(40) % 13 == 5
    perfect, imperfect = (
        Problem(Config(objective=functools.partial(example, residue=residue)), problem.channel).evaluate(active).value
        for residue in (0, 0.01)
    )
    assert 0 < imperfect < perfect == pytest.approx(problem.evaluate(active).value / 1e9, rel=1e-3)
    scores = {row.split()[0]: row.split()[1] for row in python(ROOT / "examples" / "imperfect_sic.py").splitlines()}
    assert 0.5 < float(scores["best-single"]) <= float(scores["greedy"]) <= float(scores["annealing"]) < 1.3


@pytest.mark.parametrize("name", ["greedy", "matching", "annealing"])
def test_the_evaluations_reported_are_the_calls_made(name):
    calls = []
    config = Config(objective=lambda *arguments: calls.append(1) or tdma_sum_rate(*arguments), n_antennas=12)
    solution = baselines.solve(name, Problem.random(config, 0), **({"max_evaluations": 200} if name[0] == "a" else {}))
    assert 0.9 * solution.evaluations < len(calls) <= solution.evaluations + 2


def test_a_function_is_not_kept_once_its_work_is_done():
    """A cluster's worker unpickles a new copy for every part."""
    function = functools.partial(lambda channel, system, large: system.n_active, large=np.zeros(1000))
    alive, config = weakref.ref(function), Config(objective=function, **TINY)
    assert experiments.benchmark(["greedy"], experiments.Suite.random(config, 2))["greedy"].value.mean == 6
    env = gym.make("PassActivation-v0", config=config)
    assert play(env, baselines.as_policy("greedy", env), seed=0)[1]["value"] == 6
    del function, config, env
    gc.collect()
    assert alive() is None
