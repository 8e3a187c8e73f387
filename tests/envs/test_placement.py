import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import plain_channel

from pass_gym import Config, Drops, Problem
from pass_gym.envs import PassPlacementEnv, PlacementLayout

WAVELENGTH_M = 299_792_458 / 28e9
USERS = np.array([[-6.0, 4.0], [2.0, -0.5], [7.5, 2.0], [0.3, -3.0]])
SYSTEMS = [
    {},
    {"objective": "sum-rate", "feed_x_m": -10},
    {"objective": "max-min", "min_rate_bps": (1e6, 2e6, 0, 3e6)},
    {"access": "tdma", "attenuation_db_per_m": 0.5},
    {"n_waveguides": 2},
    {"objective": lambda channel, system: abs(channel).min() / system.circuit_power_w},
]


def started(users=USERS, **keywords):
    env = PassPlacementEnv(**keywords)
    env.reset(seed=0, options={"users": users})
    return env


@pytest.mark.parametrize("fields", SYSTEMS)
@pytest.mark.parametrize("align", [False, True])
def test_a_frame_with_free_moves_scores_as_fixed_antennas_at_its_places(fields, align):
    users, rng = np.column_stack([USERS, [0, 1, 0, 1.5]]), np.random.default_rng(0)
    env = started(users, move_energy_j_per_m=0, relocation_chance=0, align=align, **fields)
    n_guides = env.config.n_waveguides
    for _ in range(5):
        _, reward, _, _, info = env.step(rng.uniform(-1, 1, 4 * n_guides))
        links = [
            Problem.from_positions(env.config.replace(antenna_x_m=x_m), users).channel.reshape(4, n_guides, 4)[:, guide]
            for guide, x_m in enumerate(info["antenna_x_m"].reshape(n_guides, 4))
        ]
        fixed = Problem(env.config, np.hstack(links)).evaluate(np.ones(4 * n_guides, bool))
        assert info["value"] == pytest.approx(fixed.value, rel=1e-12) and fixed.value > 0
        assert reward == info["value"] / env.config.measure.reward_unit


def test_the_motors_energy_enters_the_power_allocation():
    env = started([[2.0, 1.0]], n_users=1, move_energy_j_per_m=0.3, frame_s=20, align=False)
    info = env.step([-0.5, 0.1, 0.2, 0.75])[-1]
    assert info["moved_m"] == pytest.approx(2.5 + 3.5 + 0.5 + 0)
    gain = abs(plain_channel(Config(n_antennas=4, antenna_x_m=[-5, 1, 2, 7.5]), np.array([[2.0, 1.0]])).sum()) ** 2 / 4
    circuit_w = 0.1 + 4 * 10**-2.7 + 6.5 * 0.3 / 20
    best = optimize.minimize_scalar(
        lambda sent_w: -1e7 * np.log2(1 + sent_w * gain / 10**-13.4) / (circuit_w + sent_w / 0.8),
        bounds=(0, 0.1),
        options={"xatol": 1e-12},
    )
    assert info["energy_efficiency"] == pytest.approx(-best.fun, rel=1e-9)
    assert info["total_power_w"] == pytest.approx(circuit_w + best.x / 0.8, rel=1e-5)
    assert env.step([-0.5, 0.1, 0.2, 0.75])[-1]["moved_m"] == 0


@pytest.mark.parametrize(("action", "first_m"), [(-1, -10), (-7, -10), (1, 10 - 1.5 * WAVELENGTH_M), (0.3, 3)])
def test_equal_targets_pack_the_antennas_half_a_wavelength_apart(action, first_m):
    x_m = started(align=False).step(np.full(4, action))[-1]["antenna_x_m"]
    np.testing.assert_allclose(x_m, first_m + np.arange(4) * WAVELENGTH_M / 2, rtol=1e-14)


@given(
    st.booleans(),
    st.sampled_from([None, 0, 0.003, 0.4]),
    st.sampled_from([0.03, 20]),
    st.lists(st.lists(st.sampled_from([-1, 0, 1]) | st.floats(-2, 2), min_size=8, max_size=8), min_size=1, max_size=6),
)
def test_antennas_stay_apart_inside_the_room_and_within_reach(align, reach_m, length_m, actions):
    env = PassPlacementEnv(align=align, reach_m=reach_m, length_m=length_m, n_waveguides=2)
    before_m = env.reset(seed=0)[1]["antenna_x_m"]
    for action in actions:
        info = env.step(action)[-1]
        moves_m, before_m = abs(info["antenna_x_m"] - before_m), info["antenna_x_m"]
        assert np.diff(before_m.reshape(2, 4)).min() > WAVELENGTH_M / 2 - 1e-12 and abs(before_m).max() <= length_m / 2
        assert moves_m.max() <= (np.inf if reach_m is None else reach_m) + 1e-12
        assert info["moved_m"] == pytest.approx(moves_m.sum())


@pytest.mark.parametrize("action", [-1, 1])
def test_a_short_reach_still_leads_toward_the_target(action):
    env = started(reach_m=0.01)
    moves_m = action * (
        [env.step(np.full(4, action))[-1] for _ in range(10)][-1]["antenna_x_m"] - [-7.5, -2.5, 2.5, 7.5]
    )
    assert moves_m[0] == pytest.approx(0.1) and moves_m.min() > 0.03


def test_alignment_takes_the_best_eighth_for_each_antenna_in_turn():
    placed_m = [-4.0]
    for target_m in (1.0, 2.0, 6.0):

        def value(x_m):
            config = Config(n_antennas=len(placed_m) + 1, antenna_x_m=[*placed_m, x_m])
            return Problem(config, plain_channel(config, USERS)).evaluate(np.ones(config.n_antennas, bool)).value

        placed_m.append(max(target_m + np.arange(-4, 4) * WAVELENGTH_M / 1.4 / 8, key=value))
    info = started(move_energy_j_per_m=0).step([0.6, -0.4, 0.1, 0.2])[-1]
    np.testing.assert_allclose(info["antenna_x_m"], placed_m, atol=1e-12)
    assert info["evaluations"] == 3 * 8 + 1


@pytest.mark.parametrize("action", [-1, 1])
def test_antennas_align_at_a_wall_too(action):
    env = started([[10 * action, 0]], n_users=1)
    env.step(np.full(4, action))
    links = env.problem.channel[0]
    assert abs(links.sum()) > 0.95 * abs(links).sum()


def test_the_observation_shows_the_next_frames_users_nearest_first():
    env = PassPlacementEnv(min_rate_bps=(1e6, 2e6, 3e6, 4e6), relocation_chance=1)
    obs, _ = env.reset(seed=0, options={"users": np.column_stack([USERS, [0, 1.5, 0, 0]])})
    seen = PlacementLayout.of(obs).split(obs)
    expected = {"user_x": [0.2, 0.75, 0.03, -0.6], "user_y": [-0.1, 0.4, -0.6, 0.8], "user_z": [0.5, 0, 0, 0]}
    expected |= {"min_rate": [0.5, 0.75, 1, 0.25], "antenna_x": [-0.75, -0.25, 0.25, 0.75]}
    for name, values in (expected | {"user_offset": [0.1, 0.4, 0.6, 0.8]}).items():
        np.testing.assert_allclose(seen[name], values, rtol=1e-6)
    obs = env.step(np.zeros(4))[0]
    np.testing.assert_equal(env.problem.positions_m, USERS)
    env.step(np.zeros(4))
    np.testing.assert_allclose(
        np.sort(env.layout.split(obs)["user_x"]) * 10, np.sort(env.problem.positions_m[:, 0]), 1e-6
    )


def test_users_relocate_uniformly_at_their_chance_whatever_the_actions():
    def positions_m(action):
        env = started(max_steps=500)
        return np.array([(env.step(np.full(4, action)), env.problem.positions_m)[1] for _ in range(500)])

    np.testing.assert_equal(path_m := positions_m(0), positions_m(0.7))
    moved = (np.diff(path_m, axis=0) != 0).all(axis=-1)
    assert stats.binomtest(moved.sum(), moved.size, 0.25).pvalue > 0.01
    assert stats.kstest((path_m[1:][moved] / [20, 10] + 0.5).ravel(), "uniform").pvalue > 0.01


def test_a_bad_action_leaves_the_episode_unharmed():
    env, twin, envs = started(), started(), gym.make_vec("PassPlacement-v0", 2)
    envs.reset(seed=0)
    for action in ([0, 0, np.nan, 0], [0, 0, 0], 0.5, "left", np.zeros((2, 4))):
        for step, given_action in [(env.step, action), (envs.step, [action, action])]:
            with pytest.raises(ValueError, match="action"):
                step(given_action)
    np.testing.assert_equal(env.step([3, -3, 0, 0]), twin.step([1, -1, 0, 0]))


def test_own_drops_and_antenna_places_are_the_start():
    env = PassPlacementEnv(drops=USERS[None, :3], split="all", antenna_x_m=[1, -2, 3, 4])
    info = env.reset(seed=0)[1]
    fixed = Problem.from_positions(Config(n_users=3, n_antennas=4, antenna_x_m=[-2, 1, 3, 4]), USERS[:3])
    assert info["value"] == pytest.approx(fixed.evaluate(np.ones(4, bool)).value) and list(info["antenna_x_m"]) == [
        -2,
        1,
        3,
        4,
    ]
    assert PassPlacementEnv({"n_users": 2}).action_space.shape == (4,) != PassPlacementEnv(Config()).action_space.shape


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rician_k_db": 5}, "no model of rician_k_db"),
        ({"phase_error_deg": 5}, "no model of phase_error_deg"),
        ({"estimate_noise_db": -10}, "estimate_noise_db"),
        ({"drops": Drops.from_array(np.full((1, 4, 4), 1e-4j)), "split": "all"}, "only channels"),
        ({"drops": lambda rng: np.full((4, 4), 1e-4j)}, "only channels"),
        ({"antenna_x_m": [0, 0.001, 1, 2]}, "antenna_x_m puts them closer"),
        ({"length_m": 0.01}, "half a wavelength"),
        *(({name: -1}, name) for name in ("reach_m", "move_energy_j_per_m", "frame_s", "relocation_chance", "align")),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(keywords, message):
    with pytest.raises(ValueError, match=message):
        PassPlacementEnv(**keywords).reset(seed=0)


def test_a_channel_and_later_fading_are_refused():
    with pytest.raises(ValueError, match="'channel'"):
        started().reset(options={"channel": np.ones((4, 4))})
    with pytest.raises(ValueError, match="rician_k_db"):
        started().reconfigure(rician_k_db=3)
    with pytest.raises(ValueError, match="reach_m is a setting of the task"):
        started().reconfigure(reach_m=3)


def test_the_picture_has_the_antennas_where_they_slid(monkeypatch):
    from pass_gym.envs.core import viewer

    monkeypatch.setattr(viewer, "new_figure", lambda figure=viewer.new_figure(): figure)  # noqa: B008
    env = started(render_mode="rgb_array", n_waveguides=2)
    info = env.step(np.linspace(-1, 0.4, 8))[-1]
    assert env.render().shape == (400, 960, 3)
    (on,) = (dots for dots in viewer.new_figure().axes[0].collections if dots.get_label() == "on")
    np.testing.assert_allclose(on.get_offsets(), np.column_stack([info["antenna_x_m"], np.repeat([-2.5, 2.5], 4)]))
    assert "x = -7.500 -2.500 2.500 7.500 m" in started(render_mode="ansi").render()


@pytest.mark.parametrize("obstacles", [(), "warehouse"])
def test_walking_users_keep_their_speed_and_stay_on_the_free_floor(obstacles):
    env = PassPlacementEnv(speed_m_per_s=1.5, frame_s=0.05, max_steps=600, sort_users=False, obstacles=obstacles)
    obs, speeds = env.reset(seed=0)[0], []
    for _ in range(600):
        seen, now_m = PlacementLayout.of(obs).split(obs), env.next_positions_m
        np.testing.assert_allclose(np.column_stack([10 * seen["user_x"], 5 * seen["user_y"]]), now_m, atol=1e-5)
        obs = env.step(np.zeros(4))[0]
        velocities = np.column_stack([seen["user_vx"], seen["user_vy"]])
        np.testing.assert_allclose(env.next_positions_m, now_m + 0.05 * velocities, atol=1e-6)
        np.testing.assert_equal(env.problem.positions_m, now_m)
        Problem.from_positions(env.config, now_m)  # It refuses a user outside the room, or in a box.
        speeds += np.linalg.norm(velocities, axis=1).tolist()
    assert np.quantile(speeds, [0.1, 1]) == pytest.approx(1.5)  # A stride is shorter where it turns back.


def test_a_long_frame_holds_a_walk_that_bends():
    """A heading that drifts by 1 rad over a second gives a mean squared distance of 8 (t/2 - 1 + exp(-t/2))."""
    env, squares_m2 = PassPlacementEnv(speed_m_per_s=1, frame_s=10, max_steps=200, length_m=1e4, width_m=1e4), []
    env.reset(seed=0)
    for _ in range(200):
        env.step(np.zeros(4))
        squares_m2 += ((env.next_positions_m - env.problem.positions_m) ** 2).sum(axis=1).tolist()
    assert np.mean(squares_m2) == pytest.approx(8 * (4 + np.exp(-5)), rel=0.1)
    with pytest.raises(ValueError, match="leave out relocation_chance"):
        PassPlacementEnv(speed_m_per_s=1, relocation_chance=0.5)
