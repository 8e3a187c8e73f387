import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TINY, problems, watts

from pass_gym import Config, Drops, Problem


def test_reward_is_the_problems_efficiency():
    env = gym.make("PassActivation-v0", tx_power_dbm=-12, max_steps=300)
    _, info = env.reset(seed=0)
    problem, active, outcomes = env.unwrapped.problem, np.zeros(40, bool), set()
    assert not info["active"].any()
    for count, action in enumerate(np.random.default_rng(0).integers(41, size=300), 1):
        _, reward, terminated, truncated, info = env.step(action)
        active ^= np.arange(40) == action
        expected = problem.evaluate(active)
        assert reward == pytest.approx(expected.energy_efficiency / 1e9, rel=1e-9)
        assert (info["active"] == active).all() and info["feasible"] == expected.feasible
        assert (terminated, truncated) == (False, count == 300)
        outcomes.add(expected.feasible)
    assert outcomes == {False, True}


def test_gains_add_up_to_the_change_and_holding_ends():
    env = gym.make("PassActivation-v0", reward="gain")
    _, first = env.reset(seed=0, options={"active": np.arange(40) == 9})
    steps = [env.step(action) for action in (3, 20, 9, 40)]
    change = steps[-1][4]["energy_efficiency"] - first["energy_efficiency"]
    assert sum(step[1] for step in steps) == pytest.approx(change / 1e9)
    assert [step[2] for step in steps] == [False, False, False, True]


def test_observation_is_as_documented():
    env, users, active = gym.make("PassActivation-v0", **TINY), [[1, 2], [-6.5, 0.3]], np.arange(6) % 3 == 0
    seen = env.unwrapped.layout.split(env.reset(options={"users": users, "active": active})[0])
    problem = Problem.from_positions(Config(**TINY), users)
    channel, snr_per_gain = problem.channel, watts(20) / (watts(-174) * 10e6)
    peak = abs(channel).max(axis=1)
    expected = {
        "channel_re": channel.real / peak[:, None],
        "channel_im": channel.imag / peak[:, None],
        "active": active,
        "peak_snr": np.log10(peak**2 * snr_per_gain) / 10,
        "min_rate": 1,
        "snr": np.log10(abs(channel @ active) ** 2 * snr_per_gain / 2) / 10,
        "shortfall": np.log10(problem.evaluate(active).required_power_w / watts(20)) / 10,
        "feasible": 1,
        "static_power": np.log10(0.1 * 0.8 / watts(20)) / 10,
        "activation_power": np.log10(watts(3) * 0.8 / watts(20)) / 10,
        "n_users": 2 / 128,
        "n_antennas": 6 / 4096,
    }
    assert list(seen) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(seen[name], values, atol=1e-6, err_msg=name)


def test_one_shot_scores_the_mask():
    env, mask = gym.make("PassOneShot-v0"), np.arange(40) % 9 == 0
    env.reset(seed=0)
    _, reward, terminated, truncated, _ = env.step(mask)
    assert (reward, terminated, truncated) == (
        env.unwrapped.problem.evaluate(mask).energy_efficiency / 1e9,
        True,
        False,
    )


@pytest.mark.parametrize(
    "draw", [lambda rng: rng.uniform(-1, 1, (2, 2)), lambda rng: 1e-4 * rng.normal(size=(2, 6, 2)) @ [1, 1j]]
)
def test_drops_from_a_function_follow_the_seed(draw):
    env = gym.make("PassActivation-v0", drops=draw, **TINY)
    env.reset(seed=5)
    problem = env.unwrapped.problem
    np.testing.assert_equal(
        problem.channel if problem.positions_m is None else problem.positions_m, draw(np.random.default_rng(5))
    )


def test_a_files_parts_never_share_a_drop():
    positions = np.random.default_rng(0).uniform(-4, 4, (20, 3, 2))
    np.save("drops.npy", np.concatenate([positions, positions[::-1, ::-1]]))
    seen = {}
    for part in ("train", "validation", "test"):
        env = gym.make("PassActivation-v0", drops="drops.npy", split=part).unwrapped
        seen[part] = {(env.reset(seed=seed), env.problem.positions_m.max())[1] for seed in range(200)}
    assert [len(drops) for drops in seen.values()] == [16, 2, 2] and len(set.union(*seen.values())) == 20


def test_drops_that_do_not_fit_are_refused():
    drops = Drops.from_array(np.zeros((1, 3, 2)))
    with pytest.raises(ValueError, match="split='all'"):
        gym.make("PassActivation-v0", drops=drops)
    with pytest.raises(ValueError, match="n_users = 3"):
        gym.make("PassActivation-v0", drops=drops, n_users=4)


@given(problems(), st.integers(0, 1000))
def test_a_batch_scores_each_episode_as_the_problem_does(problem, seed):
    """A batch scores the paper's system side by side, in kernels of its own."""
    config, rng = problem.config, np.random.default_rng(seed)
    envs, single = gym.make_vec("PassActivation-v0", 70, config=config), gym.make("PassActivation-v0", config=config)
    envs.reset(options={"channel": problem.channel, "active": rng.random(config.n_antennas) < 0.3})
    obs, *_, info = envs.step(rng.integers(config.n_antennas + 1, size=70))
    for row in (0, 1, 37, 64, 69):
        shown, alone = single.reset(options={"channel": problem.channel, "active": info["active"][row]})
        np.testing.assert_allclose(obs[row], shown, atol=1e-6)
        assert info["value"][row] == pytest.approx(alone["value"], rel=1e-10, abs=1e-6)
        assert info["total_power_w"][row] == pytest.approx(alone["total_power_w"], rel=1e-5)
