import warnings

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from pass_gym import Config, Problem
from pass_gym.envs import ProbingLayout

ID = "PassProbing-v1"
DEFAULT = Config(tx_power_dbm=-10, rician_k_db=10, phase_error_deg=180)
UNIT = 299_792_458 / 28e9 / (4 * np.pi * 3)


def observations(channel, actions, **kwargs):
    env = gym.make(ID, n_users=len(channel), n_antennas=channel.shape[1] // kwargs.get("n_waveguides", 1), **kwargs)
    return np.array([env.reset(seed=0, options={"channel": channel})[0], *(env.step(one)[0] for one in actions)])


def plain_log(problem, actions, max_steps):
    """The last observation, worked out from the whole history."""
    config, size = problem.config, problem.config.total_antennas
    states = [np.zeros(size, bool)]
    for action in actions:
        states.append(states[-1] ^ (np.arange(size) == action))
    sums = [(problem.channel * on).reshape(config.n_users, config.n_waveguides, -1).sum(axis=2) for on in states]
    amplitudes, results = np.linalg.norm(sums, axis=2) / UNIT, list(map(problem.evaluate, states))
    values = [result.value for result in results]
    needed = [result.required_power_w / config.tx_power_w for result in results]
    shortfalls = (np.log10(needed) / 10).clip(-1, 1)

    def versus(one, other):
        return (one - other) / (max(one, other) or 1)

    log = {name: np.zeros((config.n_users, size)) for name in ("amplitude_change", "amplitude_then", "amplitude_alone")}
    log |= {name: np.zeros(size) for name in ("tried", "age", "distance", "value_change", "shortfall_change")}
    for slot, (action, on) in enumerate(zip(actions, states[1:], strict=True), 1):
        if on.sum() == 1:
            log["amplitude_alone"][:, on.argmax()] = amplitudes[slot]
        if action < size:
            with_it, without = (slot, slot - 1) if on[action] else (slot - 1, slot)
            log["amplitude_change"][:, action] = amplitudes[with_it] - amplitudes[without]
            log["amplitude_then"][:, action], log["tried"][action] = amplitudes[slot], 1
            log["age"][action], log["distance"][action] = (len(actions) - slot) / 64, (on != states[-1]).sum() / 8
            log["value_change"][action] = versus(values[with_it], values[without])
            log["shortfall_change"][action] = shortfalls[with_it] - shortfalls[without]
    gains = (abs(sums[-1]) ** 2 / states[-1].reshape(config.n_waveguides, -1).sum(axis=1).clip(1)).sum(axis=1)
    return log | {
        "active": states[-1],
        "just_toggled": np.arange(size) == actions[-1],
        "in_best": states[max(range(len(states)), key=lambda slot: (values[slot], -needed[slot]))],
        "amplitude": amplitudes[-1],
        "snr": np.log10(gains * config.tx_power_w / config.noise_power_w + 1e-10) / 10,
        "n_active": states[-1].sum() / 8,
        "slots_played": len(actions) / 64,
        "slots_left": (max_steps - len(actions)) / 64,
        "value": values[-1] / 1e9,
        "versus_last": versus(values[-1], values[-2]),
        "versus_best": versus(values[-1], max(values)),
        "shortfall": shortfalls[-1],
        "least_shortfall": shortfalls.min(),
        "feasible": results[-1].feasible,
    }


@pytest.mark.parametrize(
    "fields",
    [{}, {"tx_power_dbm": -18}, {"objective": "max-min", "access": "tdma"}, {"n_waveguides": 2, "n_antennas": 3}],
)
def test_the_observation_is_the_log_of_the_history_and_the_reward_the_slots_value(fields):
    env, rng = (
        gym.make(ID, max_steps=30, **{"n_users": 3, "n_antennas": 6} | fields).unwrapped,
        np.random.default_rng(0),
    )
    for seed in range(3):  # Nothing may be left over from an earlier episode.
        env.reset(seed=seed)
        actions = rng.integers(7, size=30).tolist()
        for slot, action in enumerate(actions, 1):
            obs, reward, terminated, truncated, info = env.step(action)
            seen, expected = env.layout.split(obs), plain_log(env.true_problem, actions[:slot], 30)
            assert seen.keys() - expected.keys() == {"n_waveguides", "n_users", "n_antennas"}
            for name, value in expected.items():
                np.testing.assert_allclose(seen[name], value, atol=2e-6, err_msg=name)
            assert reward == pytest.approx(expected["value"]) and info["value"] == pytest.approx(reward * 1e9)
            assert (terminated, truncated) == (slot == 30, False)


@pytest.mark.parametrize("kwargs", [{}, {"report_noise_db": 2}, {"n_waveguides": 2}, {"objective": "sum-rate"}])
def test_untried_links_and_a_users_common_phase_do_not_show(kwargs):
    rng, channel = np.random.default_rng(0), Problem.random(DEFAULT, 0).channel
    actions = rng.choice([3, 4, 17, 22, 39, 40], 64)
    seen, untried = observations(channel, actions, **kwargs), ~np.isin(np.arange(40), actions)
    other = np.where(untried, 30 * Problem.random(DEFAULT, 1).channel, channel)
    np.testing.assert_array_equal(observations(other, actions, **kwargs), seen)
    turned = channel * np.exp(1j * rng.uniform(0, 7, (4, 1)))
    np.testing.assert_allclose(observations(turned, actions, **kwargs), seen, atol=1e-6)
    channel[0, 17] *= 1j
    assert abs(observations(channel, actions, **kwargs) - seen).max() > 0.01


def test_report_noise_is_gaussian_in_db_and_the_shown_score_follows_from_it():
    env = gym.make(ID, report_noise_db=2, max_steps=300).unwrapped
    env.reset(seed=0, options={"active": np.arange(40) == 20})
    problem, steps = env.true_problem, [env.step(40) for _ in range(300)]
    seen = env.layout.split(np.array([step[0] for step in steps]))
    errors_db = 20 * np.log10(seen["amplitude"] * UNIT / abs(problem.channel[:, 20]))
    assert stats.kstest(errors_db.ravel(), stats.norm(0, 2).cdf).pvalue > 0.01
    assert {step[1] for step in steps} == {problem.evaluate(np.arange(40) == 20).value / 1e9}
    alone = DEFAULT.replace(n_antennas=1)
    shown = [Problem(alone, UNIT * one[:, None]).evaluate([True]).value / 1e9 for one in seen["amplitude"][:20]]
    np.testing.assert_allclose(seen["value"][:20, 0], shown, rtol=1e-5)


def test_its_own_defaults_give_way_to_a_config_and_to_channels():
    assert gym.make(ID).unwrapped.config == DEFAULT
    assert gym.make(ID, n_users=2, rician_k_db=None).unwrapped.config == DEFAULT.replace(n_users=2, rician_k_db=None)
    assert gym.make(ID, config={"n_users": 2}).unwrapped.config == DEFAULT.replace(n_users=2)
    assert gym.make(ID, config=Config()).unwrapped.config == Config()
    channel = Problem.random(Config(), 0).channel
    for drops in (channel[None], lambda rng: channel):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            env = gym.make(ID, drops=drops, split="all").unwrapped
            env.reset(seed=0)
        assert env.config == Config(tx_power_dbm=-10) and (env.true_problem.channel == channel).all()
    assert gym.make(ID, drops=lambda rng: np.zeros((4, 2))).unwrapped.config == DEFAULT


def test_a_reset_draws_the_drop_of_its_seed_and_hides_it():
    env = gym.make(ID).unwrapped
    assert (env.reset(seed=3)[0] == env.reset(seed=4)[0]).all()
    np.testing.assert_array_equal(env.true_problem.channel, Problem.random(DEFAULT, 4).channel)
    with pytest.raises(ValueError, match="true_problem"):
        _ = env.problem


def test_a_layout_refuses_an_observation_of_other_sizes():
    obs = gym.make(ID, n_users=6).reset(seed=0)[0]
    assert ProbingLayout.of(obs).split(obs)["amplitude_change"].shape == (6, 40)
    with pytest.raises(ValueError, match=r"ProbingLayout\.of"):
        gym.make(ID).unwrapped.layout.split(obs)


def test_amplitudes_keep_their_unit_when_the_system_changes():
    env = gym.make(ID, config=Config(n_users=1, n_antennas=3)).unwrapped
    env.reconfigure(height_m=7, carrier_hz=3e9)
    env.reset(options={"users": [[0, 0]]})
    assert env.layout.split(env.step(1)[0])["amplitude"] == pytest.approx(1)


def test_pictures_show_what_was_tried():
    text, picture = (gym.make(ID, n_antennas=5, render_mode=mode) for mode in ("ansi", "rgb_array"))
    frames, channel = [], Problem.random(text.unwrapped.config, 0).channel
    for env in (text, picture):
        env.reset(seed=0, options={"channel": channel})  # With no places to draw, the picture is of the channel.
        frames += [(env.step(action), env.render())[1] for action in (1, 3, 3)]
    assert [frame.split()[-1] for frame in frames[:3]] == [".#...", ".#.#.", ".#.o."]
    # The fourth of five columns of the channel's map loses its veil, and the fifth keeps it.
    before, after = (frame[100:300].astype(float) for frame in (frames[3], frames[5]))
    assert (before - after)[:, 460:530].mean() > 50 and (before == after)[:, 570:640].all()


@pytest.mark.parametrize("bad", [{"max_steps": 0}, {"report_noise_db": -1}, {"estimate_noise_db": 0}])
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        gym.make(ID, **bad)


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_the_two_versions_differ_only_in_how_an_episode_ends(make):
    old, new = (make(f"PassProbing-v{version}", max_steps=5, report_noise_db=1) for version in (0, 1))
    assert (old.observation_space, old.action_space) == (new.observation_space, new.action_space)
    np.testing.assert_equal(old.reset(seed=0), new.reset(seed=0))
    for slot in range(1, 6):
        action = np.full(new.action_space.shape, 3 * slot)
        obs, reward, terminated, truncated, info = old.step(action)
        np.testing.assert_equal(new.step(action), (obs, reward, truncated, terminated, info))
        assert not terminated and truncated == (slot == 5)
