import itertools

import gymnasium as gym
import numpy as np
import pytest
from support import TINY, plain_channel, play

from pass_gym import Config, Problem, Tracking, baselines
from pass_gym.baselines.tracking import foresight
from pass_gym.envs.scene import make_scene
from pass_gym.experiments import Suite, benchmark

ID = "PassTracking-v0"
ROUGH = {"blockage": True, "estimate_noise_db": -10, "estimate_delay_slots": 2}


def straight(n_slots, step_m=(1e-3, 0)):
    return np.array([[1.0, 2.0], [-5.0, -1.0]]) + np.arange(n_slots)[:, None, None] * np.array(step_m)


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


def test_a_wide_beam_finds_the_best_sequence():
    env = gym.make(ID, n_users=2, n_antennas=3, max_steps=4, speed_m_per_s=3, switch_energy_j=1e-6).unwrapped

    def total(sequence):
        env.reset(seed=2, options={"active": [1, 1, 1]})
        return sum(env.step(action)[1] for action in sequence)

    total([])
    planned = foresight.plan(env._batch, 0)
    assert total(planned) == pytest.approx(max(map(total, itertools.product(range(4), repeat=4))))


def test_references_rank_as_their_knowledge_does():
    report = benchmark(["foresight", "lookahead", "hysteresis", "hold"], Suite.load("tracking").part(0, 10))
    means = [report[name].energy_efficiency.mean for name in ("hold", "hysteresis", "lookahead", "foresight")]
    assert means == sorted(means) and (report.values("foresight") < report.optimum).all()
    assert report["hold"].toggles == 0 < report["matching"].toggles
    assert report["hold"].bits_per_joule == pytest.approx(means[0], rel=0.01)


def test_a_tracking_policy_acts_alike_alone_and_in_a_batch():
    env, envs = gym.make(ID, max_steps=30, **ROUGH), gym.make_vec(ID, 2, max_steps=30, **ROUGH)
    for name, options in [("matching", {"period": 7, "restart": True}), ("lookahead", {})]:
        policy, (obs, _), batched = baselines.as_policy(name, envs, **options), envs.reset(seed=4), []
        for _ in range(30):
            obs, rewards, *_ = envs.step(policy.predict(obs)[0])
            batched.append(rewards[1])
        assert play(env, baselines.as_policy(name, env, **options), seed=5)[0] == batched


def test_tuning_follows_the_switching_cost():
    thresholds = [
        baselines.tune("hysteresis", gym.make(ID, max_steps=40, switch_energy_j=cost), 4) for cost in (0, 1e-4)
    ]
    assert thresholds[0]["threshold"] < thresholds[1]["threshold"]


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
