"""Boxes and walls, against a ray tracer and against points sampled along each path."""

import copy
import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import DATA, IDS, plain_channel, play, reference_cases

from pass_gym import Config, Knowledge, Problem, agents, baselines
from pass_gym.experiments import Report, Suite, Sweep, benchmark, reproduce, sweep
from pass_gym.system.channel import antennas_of, geometry_of, paths_at

WAREHOUSE = {"obstacles": "warehouse", "wall_reflection": -0.4}
DESK, PILLAR = (3, 1, 2, 4, 0.8), (-4, 3.5, 1, 3, 5)


def in_boxes(config, points_m):
    boxes, points_m = np.array(config.boxes_m), np.asarray(points_m)[..., None, :]
    below = points_m[..., 2:].sum(axis=-1) < boxes[:, 4]
    return (abs(points_m[..., :2] - boxes[:, :2]) < boxes[:, 2:4] / 2 - 1e-8).all(axis=-1) & below


def test_paths_are_those_that_sionna_rt_traced():
    traced = reference_cases("room")
    x_m, lengths_m = np.array(traced["antennas_m"])[:, 0], np.array(traced["path_lengths_m"], float)
    config = Config(n_antennas=6, antenna_x_m=x_m, attenuation_db_per_m=0, obstacle_loss_db=200, **WAREHOUSE)
    assert np.array_equal(config.boxes_m, traced["boxes"])
    amplitudes = abs(paths_at(geometry_of(config), antennas_of(config), np.array(traced["users_m"])))
    amplitudes[1:] /= 0.4
    ours_m = 299_792_458 / 28e9 / (4 * np.pi * amplitudes)
    assert np.array_equal(ours_m < 1000, np.isfinite(lengths_m))
    assert np.nanmax(abs(ours_m - lengths_m)) < 2e-5


def test_a_link_is_the_sum_of_five_paths_that_lose_in_each_box():
    config = Config(
        n_antennas=5, obstacles=[DESK, (-4, 3, 1, 3, 5), (6, -2, 1, 3, 2.8)], obstacle_loss_db=7, wall_reflection=0.6
    )
    users_m, half_m = Problem.random(config, 3).positions_m, np.array([10, 5])
    shares, expected = np.linspace(0, 1, 20_000)[:, None], np.zeros((4, 5), complex)
    for axis, side in [(None, 0), (0, -1), (0, 1), (1, -1), (1, 1)]:
        images_m = users_m.copy()
        if side:
            images_m[:, axis] = 2 * side * half_m[axis] - users_m[:, axis]
        for user, antenna in np.ndindex(4, 5):
            line_m = (1 - shares) * [config.antenna_positions_m[antenna], 0, 3] + shares * [*images_m[user], 0]
            line_m[:, :2] = 2 * line_m[:, :2].clip(-half_m, half_m) - line_m[:, :2]
            n_entered = (np.diff(in_boxes(config, line_m).astype(int), axis=0) == 1).sum()
            factor = (0.6 if side else 1) * 10 ** (-7 * n_entered / 20)
            expected[user, antenna] += factor * plain_channel(config, images_m)[user, antenna]
    np.testing.assert_allclose(Problem.from_positions(config, users_m).channel, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("obstacles", "message"),
    [
        ([DESK, (0, 2, 1, 0, 1)], r"box 1 \(0, 2, 1, 0, 1\) needs a positive"),
        ([(9.8, 2, 1, 1, 1)], "box 0 .* outside the room"),
        ([(0, 0.4, 1, 1, 3)], "box 0 .* through the waveguide"),
        ([(-5, 0, 10, 10, 1), (5, 0, 10, 10, 1)], "whole floor"),
        ([DESK] * 257, "at most 256"),
        (DESK, "five numbers"),
        ([(0, 2, 1, 1, np.nan)], "finite"),
        ("warehose", "warehouse"),
        ("1:2:x", "boxes such as"),
    ],
)
def test_refused_boxes(obstacles, message):
    with pytest.raises(ValueError, match=message):
        Config(obstacles=obstacles)


def test_a_user_can_be_on_a_box_and_not_in_it():
    config = Config(n_users=2, obstacles=[PILLAR, DESK])
    on_top = Problem.from_positions(config, [[0, 0, 0], [3, 1, 0.8]])
    np.testing.assert_array_equal(
        on_top.channel[1], Problem.from_positions(Config(n_users=2), on_top.points_m).channel[1]
    )
    with pytest.raises(ValueError, match=r"user 1 at \(3, 1\) m is inside box 1"):
        Problem.from_positions(config, [[0, 0], [3, 1]])


def test_users_are_uniform_over_the_free_floor_and_the_others_stay():
    config = Config(obstacles=[(-5, 0, 10, 10, 1), (2.5, 2.5, 5, 5, 1)])
    users_m, in_empty_m = Suite.random(config, 1500).drops.rows, Suite.random(Config(), 1500).drops.rows
    counts = np.histogram2d(*users_m.T, bins=(4, 2), range=[(-10, 10), (-5, 5)])[0].ravel()
    assert not counts[[0, 1, 2, 3, 5]].any() and stats.chisquare(counts[[4, 6, 7]]).pvalue > 0.01
    free = ~in_boxes(config, in_empty_m).any(axis=1)
    np.testing.assert_array_equal(users_m[free], in_empty_m[free])
    np.testing.assert_array_equal(Suite.random(config, 10).drops.rows, users_m[:40])


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("system", [{}, {"n_waveguides": 2, "access": "tdma", "objective": "max-min"}], ids=["", "M=2"])
def test_every_task_plays_the_rooms_channel(env_id, system):
    fields = {"n_users": 3, "n_antennas": 4, "rician_k_db": None, "phase_error_deg": 0, **system}
    env = gym.make(env_id, **fields)
    env.unwrapped.reconfigure(**WAREHOUSE)
    envs = gym.make_vec(env_id, 2, **fields, **WAREHOUSE)
    env.action_space.seed(0)
    for seed in range(8):
        first = env.reset(seed=seed)[0]
        np.testing.assert_array_equal(envs.reset(seed=seed)[0][0], first)
        obs, *_, info = env.step(env.action_space.sample())
        problem = env.unwrapped.true_problem
        assert obs in env.observation_space and first in env.observation_space
        fixed_m = np.tile(problem.config.antenna_positions_m, problem.config.n_waveguides)
        for guide, x_m in enumerate(info.get("antenna_x_m", fixed_m).reshape(-1, 4)):
            expected = Problem.from_positions(problem.config.replace(antenna_x_m=x_m), problem.positions_m).channel
            columns = slice(4 * guide, 4 * guide + 4)
            np.testing.assert_allclose(problem.channel[:, columns], expected[:, columns], rtol=1e-9)


def test_walkers_turn_back_at_boxes_and_keep_their_speed():
    env = gym.make("PassTracking-v0", n_antennas=2, speed_m_per_s=5, slot_s=0.02, max_steps=3000, **WAREHOUSE).unwrapped
    env.reset(seed=0)
    path_m = env._batch.scene(0).positions_m
    strides_m = np.linalg.norm(np.diff(path_m, axis=0), axis=-1)
    assert not in_boxes(env.config, path_m).any() and (abs(path_m) <= [10, 5]).all()
    assert strides_m.max() < 0.1 + 1e-9 and 0.001 < (strides_m < 0.1 - 1e-9).mean() < 0.1
    for slot in range(600):
        env.step(2)
        np.testing.assert_array_equal(env._batch.positions_m[0], path_m[slot])


def test_blockage_follows_the_distance_and_not_the_shadows():
    def blocked(**room):
        env = gym.make("PassTracking-v0", n_users=1, speed_m_per_s=0, blockage=True, **room).unwrapped
        env.reset(seed=0, options={"users": [[4, 4]], "scene_seed": 1})
        return env._batch.scene(0).channel == 0

    assert np.array_equal(blocked(), blocked(**WAREHOUSE)) and 0.2 < blocked().mean() < 0.8


def test_placements_users_never_arrive_in_a_box():
    env = gym.make("PassPlacement-v0", relocation_chance=1, **WAREHOUSE).unwrapped
    env.reset(seed=0)
    assert not in_boxes(env.config, env._batch.frames_m).any()


def test_an_estimate_from_wrong_positions_knows_the_room():
    problem = Problem.from_positions(Config(n_users=1, **WAREHOUSE), [[2.45, 3]])
    estimates = [problem.estimate(Knowledge(position_error_m=0.2), seed) for seed in range(20)]
    x_m = np.array([one.positions_m[0, 0] for one in estimates])
    assert x_m.min() == pytest.approx(2.4) and x_m.max() > 2.6
    for one in estimates:
        np.testing.assert_array_equal(one.channel, Problem.from_positions(problem.config, one.positions_m).channel)
    assert baselines.solve("robust", estimates[0], samples=32).feasible


def test_conventional_sends_from_the_feed_of_the_true_room():
    config = Config(feed_x_m=-7, min_rate_bps=1e4, **WAREHOUSE)
    problem = Problem.random(config, 0)
    at_feed = config.replace(n_antennas=1, antenna_x_m=[-7], activation_power_dbm=-1000)
    expected = Problem.from_positions(at_feed, problem.positions_m).evaluate([True])
    assert baselines.solve("conventional", problem).value == expected.value > 0
    with pytest.raises(ValueError, match="feed_x_m"):
        baselines.solve("conventional", Problem.random(config.replace(feed_x_m=-11), 0))


def test_what_needs_the_empty_room_says_so():
    env = gym.make("PassActivation-v0", **WAREHOUSE)
    with pytest.raises(ValueError, match="with obstacles"):
        play(env, baselines.as_policy("nearest", env), seed=0)
    with pytest.raises(ValueError, match="leave out obstacles"):
        reproduce(config=WAREHOUSE)


def test_a_channel_that_is_given_warns_of_the_room(caplog):
    channel = Problem.random(Config(), 0).channel
    gym.make("PassActivation-v0", config=Config(obstacles="warehouse"), drops=channel, split="all")
    gym.make("PassActivation-v0", wall_reflection=0.3, drops=lambda rng: channel).reset(seed=0)
    assert "which obstacles cannot change" in caplog.text and "does not apply wall_reflection" in caplog.text


def test_follow_heads_for_a_clear_view():
    env = gym.make("PassPlacement-v0", n_users=1, obstacles=[(2, 2, 1, 1, 2.9)], relocation_chance=0)
    play(env, baselines.as_policy("follow", env), seed=0, options={"users": [[2, 4]]})
    problem, x_m = env.unwrapped.problem, env.unwrapped._batch.antenna_x_m[0]
    clear = Problem.from_positions(problem.config.replace(obstacles=(), antenna_x_m=x_m), [[2, 4]])
    np.testing.assert_allclose(problem.channel, clear.channel)
    assert 1.3 < abs(x_m.mean() - 2) < 1.5  # The shadow's edge is 4/3 m to the side.


def test_follow_sends_an_antenna_to_each_user_that_the_others_cannot_see():
    walls = [(x_m, 3, 0.5, 4, 2.9) for x_m in (-3, 3)]
    env = gym.make("PassPlacement-v0", n_users=3, obstacles=walls, obstacle_loss_db=300, relocation_chance=0)
    users_m = [[0, 1.5], [-4, 4.5], [4, 4.5]]
    for name, served in [("follow", True), ("centre", False)]:
        assert play(env, baselines.as_policy(name, env), seed=0, options={"users": users_m})[1]["feasible"] == served


def test_filter_believes_in_the_room():
    config = Config(tx_power_dbm=-5, rician_k_db=10, phase_error_deg=180, **WAREHOUSE)
    report = benchmark(["filter", "matching"], Suite.random(config, 20, env="probing"))
    assert report.values("filter").mean() > 0.8 * report.optimum.mean()


def test_the_picture_shows_boxes_and_shadows():
    def picture(**room):
        env = gym.make("PassActivation-v0", render_mode="rgb_array", **room)
        env.reset(options={"users": [[0, 1]] * 4, "active": np.arange(40) == 20})
        return env.render()[64:320, 58:513].astype(int)

    with_boxes, empty = picture(obstacles="warehouse"), picture()
    assert 0.07 < (with_boxes == 153).all(axis=-1).mean() < 0.1
    assert (with_boxes[..., 1] < 40).mean() > 0.15 > 0.02 > (empty[..., 1] < 40).mean()


def test_flags_settings_and_sweeps_give_the_same_room(cli, tmp_path):
    (tmp_path / "users.csv").write_text("x,y\n-4,5\n4.5,2\n")
    (tmp_path / "room.toml").write_text(f"obstacles = {json.dumps([PILLAR, DESK])}\n")
    expected = baselines.solve(
        "optimal", Problem.from_positions(Config(n_users=2, obstacles=[PILLAR, DESK]), [[-4, 5], [4.5, 2]])
    )
    for words in [
        "--obstacles -4:3.5:1:3:5 --obstacles 3,1,2,4,0.8",
        "--obstacles=-4:3.5:1:3:5+3:1:2:4:0.8",
        "--config room.toml",
    ]:
        answer = json.loads(cli(f"solve {words} users.csv --json")[1])
        assert answer["value"] == expected.value and answer["config"]["obstacles"] == [[*PILLAR], [*DESK]]
    cli("sweep greedy --vary obstacles=none,warehouse,-4:3.5:1:3:5+3:1:2:4:0.8 --n-drops 4 --out swept")
    again = sweep(["greedy"], {"obstacles": [(), "warehouse", [PILLAR, DESK]]}, n_drops=4)
    assert Sweep.load("swept").table() == again.table()


def test_stored_rooms_open():
    folder, config = (
        DATA / "formats" / "v4",
        Config(n_users=2, n_antennas=6, obstacles=[PILLAR, DESK], wall_reflection=-0.4),
    )
    assert agents.load(folder / "run").config == config == pickle.loads(pickle.dumps(copy.deepcopy(config)))
    assert Config(**Report.load(folder / "benchmark").setup["suite"]["config"]) == config
    assert "warehouse" in Sweep.load(folder / "sweep").table()
    shutil.copytree(folder / "unfinished-benchmark", "out")
    kept_s = json.loads(Path("out/parts/0-0.json").read_text())[0][7]
    assert benchmark(["greedy"], Suite.random(config, 3), out="out").values("greedy", "seconds")[0, 0] == kept_s
