"""What was stored with a release still opens, and what was written against it still runs."""

import functools
import importlib
import json
import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest
import release_samples as samples
from support import DATA

from pass_gym import Config, Problem, Tracking, agents, baselines, experiments

RELEASE = DATA / "formats" / "v1" / "release"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
ARRAYS = dict(np.load(RELEASE / "arrays.npz"))
CONFIG = Config(**samples.SMALL, min_rate_bps=(5e6, 2e7))
every_env = pytest.mark.parametrize("name", samples.ENVS)
both_forms = pytest.mark.parametrize("form", ["single", "vector"])


def unpickled(name):
    with np.load(RELEASE / "pickles.npz") as pickles:
        return pickle.loads(pickles[name].tobytes())


def assert_as_released(prefix, played):
    """Equal to rounding. Later releases may add info keys."""
    stored = {key.split("/")[1]: values for key, values in ARRAYS.items() if key.startswith(f"{prefix}/")}
    assert {"obs", "reward", "energy_efficiency"} < stored.keys()
    for key, values in stored.items():
        assert (played[key].dtype, played[key].shape) == (values.dtype, values.shape), key
        np.testing.assert_allclose(played[key], values, rtol=1e-8, atol=1e-6 if "obs" in key else 1e-9, err_msg=key)


@every_env
@both_forms
def test_seeded_episodes(name, form):
    env, first_obs = samples.started(name, form == "vector")
    assert_as_released(f"{name}-{form}", {"first_obs": first_obs, **samples.play(env)})


@every_env
@both_forms
def test_a_pickled_environment_goes_on_the_same(name, form):
    env = unpickled(f"{name}-{form}")
    played = samples.play(env)
    assert_as_released(f"{name}-{form}", {"first_obs": env.reset(seed=5)[0], **played})


@every_env
def test_specs(name):
    spec = gym.envs.registration.EnvSpec.from_json(json.dumps(INTERFACE["specs"][name]))
    for form, env in [("single", gym.make(spec)), ("vector", gym.make_vec(spec, 2))]:
        first_obs, _ = env.reset(seed=5)
        samples.play(env, 2)
        assert_as_released(f"{name}-{form}", {"first_obs": first_obs, **samples.play(env)})


def test_pickled_settings():
    assert unpickled("config") == CONFIG and hash(unpickled("config")) == hash(CONFIG)
    assert unpickled("config").replace(tx_power_dbm=0) == CONFIG.replace(tx_power_dbm=0)
    assert unpickled("tracking") == Tracking(**samples.HARSH)
    assert unpickled("training") == agents.Training(**samples.TRAINING)
    env, obs = samples.started("activation-gain", False)
    assert unpickled("layout") == env.unwrapped.layout
    np.testing.assert_equal(unpickled("layout").split(obs), env.unwrapped.layout.split(obs))


def test_pickled_problems_and_solutions():
    fresh, solution = Problem.random(CONFIG, 0), unpickled("solution")
    for problem in (unpickled("problem"), unpickled("channel_problem"), unpickled("drops").problem(0, CONFIG)):
        np.testing.assert_allclose(problem.channel, fresh.channel, rtol=1e-9)
        again = baselines.solve("matching", problem)
        assert again.active.tolist() == solution.active.tolist()
        assert again.energy_efficiency == pytest.approx(solution.energy_efficiency, rel=1e-9)
    np.testing.assert_equal(unpickled("problem").positions_m, fresh.positions_m)
    assert unpickled("channel_problem").positions_m is None
    # What today's results offer, an old one offers too.
    for old, new in [(solution, again), (solution.result, again.result), (solution.trace, again.trace)]:
        for name in (name for name in dir(new) if not name.startswith("_")):
            assert np.shape(getattr(old, name)) == np.shape(getattr(new, name)), name
            if isinstance(getattr(new, name), float):
                assert getattr(old, name) == pytest.approx(getattr(new, name), rel=1e-6), name


def test_a_pickled_report_and_suite():
    old, new = unpickled("report"), experiments.benchmark(["greedy"], unpickled("suite"))
    for method in ("greedy", "matching", "optimal"):
        np.testing.assert_allclose(old.values(method), new.values(method), rtol=1e-9)
        assert old[method].gap.mean == pytest.approx(new[method].gap.mean, abs=1e-9)
    assert "greedy" in old.table()
    old.save("again")
    assert experiments.Report.load("again")["greedy"].energy_efficiency == old["greedy"].energy_efficiency


@pytest.mark.parametrize("name", ["activation-gain", "tracking", "tracking-harsh"])
def test_pickled_reference_policies(name):
    assert unpickled(f"policy-{name}").predict(ARRAYS[f"{name}-single/first_obs"])[0] == ARRAYS[f"policy-{name}/action"]


@pytest.mark.parametrize("load", [lambda: unpickled("agent"), lambda: agents.load(RELEASE / "finished")])
def test_an_agent_answers_as_it_did(load):
    agent, suite = load(), unpickled("suite")
    assert agent.config == CONFIG and agent.history[-1]["steps"] == samples.TRAINING["steps"]
    for index, active in enumerate(ARRAYS["agent/active"]):
        # A rollout that never held ended wherever its steps ran out, so a better end is no break.
        before = suite.problem(index).evaluate(active).energy_efficiency
        assert agent.solve(suite.problem(index)).energy_efficiency >= before > 0


@pytest.mark.parametrize(("run", "steps"), [("finished", 3072), ("unfinished", 3072), ("unfinished-tracking", 4096)])
def test_runs_resume(run, steps):
    shutil.copytree(RELEASE / run, "run")
    before = np.loadtxt("run/curve.csv", delimiter=",", skiprows=1)
    assert (before[-1, 0] == steps) == (run == "finished")
    agents.resume("run")
    after = np.loadtxt("run/curve.csv", delimiter=",", skiprows=1)
    np.testing.assert_equal(after[: len(before), :4], before[:, :4])
    assert after[-1, 0] == agents.load("run").history[-1]["steps"] == steps


def test_a_stable_baselines_zip():
    from stable_baselines3 import PPO

    policy = PPO.load(RELEASE / "shared_policy.zip").policy
    assert type(policy) is agents.SharedPolicy
    seen = policy.obs_to_tensor(ARRAYS["activation-gain-single/first_obs"])[0]
    probabilities = policy.get_distribution(seen).distribution.probs[0].detach()
    np.testing.assert_allclose(probabilities, ARRAYS["zip/probabilities"], atol=1e-5)
    assert not experiments.benchmark([RELEASE / "shared_policy.zip"], unpickled("suite")).failures


def test_shipped_agents_suites_and_solvers_stay():
    assert INTERFACE["checksums"].items() <= samples.checksums().items()
    assert set(INTERFACE["solvers"]) <= set(baselines.names())


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_flags(command):
    assert len(INTERFACE["flags"][command]) > 3
    assert set(INTERFACE["flags"][command]) <= set(samples.flags(command))


def broken_calls(before, now):
    """Why a call that fitted the parameters `before` may not fit, or mean the same with, those of `now`."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            if kind not in [one[1] for one in now]:
                yield f"*{name} is gone"
        elif name not in places:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and places[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in (None, places[name][2]):
            yield f"{name} has another default"
    for name, kind, default in now:
        if default is None and not kind.startswith("VAR_") and name not in [one[0] for one in before]:
            yield f"{name} is new and required"


def test_public_names_take_the_same_arguments():
    broken = []
    for path, before in INTERFACE["names"].items():
        module, name = path.split(":")
        assert name.split(".")[0] in importlib.import_module(module).__all__
        value = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        if before is not None:
            broken += [f"{path}: {reason}" for reason in broken_calls(before, samples.parameters(value))]
    # This one gives the same numbers for every Config that the release could make.
    assert set(broken) <= {"pass_gym.experiments:Report.values: field has another default"}


@pytest.mark.parametrize(
    ("now", "reason"),
    [
        (lambda a, b=1, c=2: 0, None),
        (lambda a, c=2, b=1: 0, "b has moved"),
        (lambda a, b=2: 0, "b has another default"),
        (lambda a: 0, "b is gone"),
        (lambda a, b=1, *, c: 0, "c is new and required"),
    ],
)
def test_the_comparison_of_arguments_notices(now, reason):
    assert next(broken_calls(samples.parameters(lambda a, b=1: 0), samples.parameters(now)), None) == reason
