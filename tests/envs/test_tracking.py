import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import TINY, plain_channel

from pass_gym import Config, Problem, Tracking
from pass_gym.envs.tracking import batch as tracking_batch
from pass_gym.envs.tracking.angles import angle
from pass_gym.envs.tracking.scene import SceneGenerator

ID = "PassTracking-v0"
ROUGH = {"blockage": True, "estimate_noise_db": -10, "estimate_delay_slots": 2}


def straight(n_slots, step_m=(1e-3, 0)):
    return np.array([[1.0, 2.0], [-5.0, -1.0]]) + np.arange(n_slots)[:, None, None] * np.array(step_m)


def make_scene(config, settings, start_m, seed):
    return SceneGenerator(config, settings, start_m, seed, None, 1).whole()


def test_standing_still_for_free_is_the_activation_environment():
    moving, still = gym.make(ID, speed_m_per_s=0, switch_energy_j=0), gym.make("PassActivation-v0")
    for env in (moving, still):
        env.reset(seed=3, options={"active": np.zeros(40, bool)})
    for action in np.random.default_rng(0).integers(41, size=40):
        assert moving.step(action)[1] == pytest.approx(still.step(action)[1], rel=1e-12)


def test_reward_counts_switching_inside_the_allocation_on_the_true_channel():
    env = gym.make(ID, movement=straight(4), max_steps=4, estimate_noise_db=0, estimate_delay_slots=1, **TINY)
    env.reset(seed=0)
    for users, action in zip(straight(4), [2, 6, 4, 6], strict=True):
        _, reward, _, _, info = env.step(action)
        config = Config(static_power_w=0.1 + 0.01 * (action < 6), **TINY)
        assert reward * 1e9 == pytest.approx(
            Problem.from_positions(config, users).evaluate(info["active"]).energy_efficiency
        )
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_actions_do_not_change_the_scene():
    envs = [gym.make(ID, **ROUGH).unwrapped for _ in range(2)]
    for env in envs:
        env.reset(seed=1)
    for slot in range(30):
        seen = [env.layout.split(env.step(action)[0]) for env, action in zip(envs, (slot, 40), strict=True)]
        np.testing.assert_equal(*(env.problem.channel for env in envs))
        np.testing.assert_equal(*(parts["channel_re"] for parts in seen))


@pytest.mark.parametrize("delay", [0, 3])
def test_observation_never_shows_the_future(delay):
    turned = straight(12)
    turned[5:] += 0.1
    envs = [
        gym.make(ID, movement=path, max_steps=12, estimate_delay_slots=delay, **TINY) for path in (straight(12), turned)
    ]
    histories = [[env.reset(seed=0)[0]] + [env.step(6)[0] for _ in range(11)] for env in envs]
    assert (np.array(histories[0]) != histories[1]).any(axis=1).tolist().index(True) == 5 + delay


def test_phase_step_is_the_channels_turn():
    env = gym.make(ID, movement=lambda start_m, times_s, rng: straight(len(times_s)), **TINY).unwrapped
    env.reset(seed=0)
    obs = [env.step(6)[0] for _ in range(5)][-1]
    turn = plain_channel(env.config, straight(6)[5]) / plain_channel(env.config, straight(6)[4])
    np.testing.assert_allclose(env.layout.split(obs)["phase_step"] * np.pi, np.angle(turn), atol=1e-3)


def test_users_keep_their_speed_and_stay_inside():
    config = Config(length_m=2, width_m=1)
    path = make_scene(config, Tracking(speed_m_per_s=20, max_steps=2000), np.zeros((4, 2)), 0).positions_m
    strides = np.linalg.norm(np.diff(path, axis=0), axis=-1)
    assert (abs(path) <= [1, 0.5]).all() and (abs(path).max(axis=(0, 1)) > [0.98, 0.48]).all()
    assert np.median(strides) == pytest.approx(0.02) and strides.max() < 0.020001


def test_blockage_and_noise_follow_their_laws():
    config, start = Config(n_users=1, n_antennas=5), np.array([[2.0, 1.0]])
    settings = Tracking(speed_m_per_s=0, max_steps=50_000, blockage=True, blockage_time_s=0.01, estimate_noise_db=-10)
    scene = make_scene(config, settings, start, 0)
    clear, length = scene.channel != 0, np.sqrt((2 - config.antenna_positions_m) ** 2 + 1 + 9)
    np.testing.assert_allclose(clear.mean(axis=0)[0], np.exp(-0.1 * length), atol=0.03)
    assert 0.02 < (clear[1:] != clear[:-1]).mean() < 0.06
    error = (abs(scene.estimate - scene.channel) ** 2).mean(axis=0) / (abs(scene.channel) ** 2).mean(axis=0)
    np.testing.assert_allclose(error, 0.1, rtol=0.03)


def plain_scene(config, settings, start_m, seed):
    """The channel and its estimates, with every random number drawn at once in the order that defines a scene."""
    random, slots, users = np.random.RandomState(seed), settings.max_steps, config.n_users
    heading = random.uniform(0, 2 * np.pi, users) + random.standard_normal((slots, users)).cumsum(0) * 1e-3**0.5
    path = start_m + np.pad(np.stack([np.cos(heading), np.sin(heading)], -1).cumsum(0) * 1e-3, [(1, 0), (0, 0), (0, 0)])
    channel = np.array([plain_channel(config, users_m) for users_m in path])
    redrawn, draws = random.random_sample(channel.shape) < 1 - math.exp(-0.1), random.random_sample(channel.shape)
    for slot in range(1, slots + 1):
        draws[slot] = np.where(redrawn[slot], draws[slot], draws[slot - 1])
    channel *= draws < np.exp(
        -0.1 * np.sqrt((path[..., :1] - config.antenna_positions_m) ** 2 + path[..., 1:] ** 2 + 9)
    )
    return channel, channel * (1 + random.standard_normal((*channel.shape, 2)) @ [1, 1j] * 0.05**0.5)


@pytest.mark.parametrize("block_slots", [1, 2, 7, 21, 22])
def test_a_scene_is_the_same_in_blocks_of_any_size(monkeypatch, block_slots):
    monkeypatch.setattr(tracking_batch, "_MOST_BLOCK_SLOTS", block_slots)
    # An odd number of turns leaves half of a pair of normal numbers over for the noise.
    env = gym.make(ID, n_users=3, n_antennas=5, max_steps=21, blockage_time_s=0.01, **ROUGH).unwrapped
    start_m = np.array([[1.0, 2.0], [-5.0, -1.0], [7.0, 0.0]])
    channel, estimate = plain_scene(env.config, env.settings, start_m, 9)
    env.reset(options={"users": start_m, "scene_seed": 9})
    turning = 0
    for slot in range(21):
        env = pickle.loads(pickle.dumps(env)) if slot == 10 else env
        seen, shown = env.layout.split(env.step(slot % 6)[0]), max(slot - 1, 0)
        np.testing.assert_allclose(env.problem.channel, channel[slot], rtol=1e-7)
        relative = estimate[shown] / np.maximum(abs(estimate[shown]).max(1, keepdims=True), 1e-99)
        np.testing.assert_allclose(seen["channel_re"] + 1j * seen["channel_im"], relative, atol=1e-6)
        turning = 0.875 * turning + estimate[shown] * estimate[shown - 1].conj() * (shown > 0)
        np.testing.assert_allclose(seen["phase_step"], np.angle(turning + 0.0) / np.pi * (turning != 0), atol=1e-6)
    np.testing.assert_allclose(env._batch.scene(0).estimate, estimate, rtol=1e-7)


def test_memory_does_not_grow_with_the_episode():
    def held(max_steps):
        env = gym.make(ID, max_steps=max_steps, **TINY, **ROUGH).unwrapped
        env.reset(seed=0)
        return len(pickle.dumps(env))

    assert (
        held(100_000)
        < 1.01 * held(300)
        < 1.2 * tracking_batch.scene_bytes(Config(**TINY), Tracking(max_steps=300, **ROUGH))
    )


def test_repeated_episodes_share_a_scene_and_can_copy_each_others_state():
    settings, problems = Tracking(**ROUGH), [Problem.random(Config(**TINY), seed) for seed in range(2)]
    batch, env = tracking_batch.TrackingBatch.of(problems, settings, [7, 8], 2), gym.make(ID, **TINY, **ROUGH)
    first = env.reset(options={"users": problems[1].positions_m, "scene_seed": 8})[0]
    np.testing.assert_equal(batch.obs[2:], [first, first])
    before, actions = batch.state_keys(batch.everyone), np.array([6, 6, 1, 6])
    batch.step(batch.everyone, actions)
    after = batch.state_keys(batch.everyone)
    assert batch.holds(actions).tolist() == [True, True, False, True]
    assert (after[0] == after[1]).all() and (after[0] != before[0]).any() and (after[2] != after[3]).any()
    batch.copy_states(np.array([0, 0, 2, 2]))
    np.testing.assert_equal(batch.obs[3], env.step(1)[0])


def test_the_angle_is_the_arctangent():
    points = [
        *np.random.default_rng(0).normal(size=(500, 2)),
        (1, 0),
        (0, 1),
        (-1, 0),
        (0, -1),
        (1, 1),
        (1e-300, 1e-290),
    ]
    for real, imag in np.array(points).tolist():
        assert angle(real, imag) == pytest.approx(math.atan2(imag, real), abs=1e-12)
    assert angle(0.0, 0.0) == angle(-0.0, 0.0) == 0


@pytest.mark.parametrize("fields", [{}, {"objective": "max-min"}, {"access": "tdma"}, {"n_waveguides": 2}])
def test_any_system_and_users_heights_earn_their_problems_value(fields):
    env = gym.make(ID, max_steps=5, estimate_delay_slots=1, **TINY, **fields).unwrapped
    env.reset(seed=0, options={"users": [[1, 2, 1.5], [-5, -1, 0.5]]})
    for action in (1, env.action_space.n - 1, 4):
        info = env.step(action)[4]
        config = env.config.replace(static_power_w=0.1 + 0.01 * (action < len(info["active"])))
        problem = Problem.from_positions(config, np.column_stack([env.problem.positions_m, [1.5, 0.5]]))
        assert info["value"] == pytest.approx(problem.evaluate(info["active"]).value) and info["value"] > 0
    assert 0.001 < np.linalg.norm(env.problem.positions_m[0] - [1, 2]) <= 0.002


def test_threads_change_no_result():
    played = []
    for threads in (1, 2):
        envs = gym.make_vec(ID, 5, max_steps=4, threads=threads, **TINY, **ROUGH)
        envs.reset(seed=0)
        played.append([envs.step(np.arange(5) + slot % 3)[:2] for slot in range(7)])
    np.testing.assert_equal(*played)


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"speed_m_per_s": -1}, "speed_m_per_s"),
        ({"slot_s": 0}, "slot_s"),
        ({"blockage": "yes"}, "blockage"),
        ({"movement": straight(10)}, "fewer than max_steps"),
        ({"movement": straight(200, (0.1, 0))}, "in slot 91, user 0"),
    ],
)
def test_bad_settings_are_named(kwargs, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **TINY, **kwargs)
