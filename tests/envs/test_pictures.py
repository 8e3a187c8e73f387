"""What `render` and `solve --plot` draw."""

import base64
import io
import pickle

import gymnasium as gym
import nbformat
import numpy as np
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient
from PIL import Image
from support import plain_channel

from pass_gym import Config, Problem
from pass_gym.envs.core import gain_maps, viewer

ON = np.isin(np.arange(40), [5, 17, 24, 33])
USERS = [[-8.0, 4.0], [2.0, 1.0]]


def weakest_amplitude(channel, system):
    return 1e4 * float(np.abs(channel).max(axis=1).min())


def drawn(problem, active):
    """The picture's axes by their titles, or else their x labels."""
    figure = viewer.new_figure()
    viewer.draw(figure, problem, active, problem.evaluate(active), "")
    return {axes.get_title() or axes.get_xlabel(): axes for axes in figure.axes}


def true_gain(config, points_m):
    return abs(plain_channel(config, points_m)[:, ON].sum(axis=1)) ** 2 / ON.sum()


def test_the_map_is_the_mean_of_the_true_gain_nearby():
    config, rng = Config(n_users=2), np.random.default_rng(0)
    shown_db = drawn(Problem.from_positions(config, USERS), ON)["local mean gain on the floor"].images[0].get_array()
    assert max(abs(np.diff(shown_db, axis=axis)).max() for axis in (0, 1)) < 0.3  # No speckle.
    for row, column in [(10, 30), (45, 80), (70, 120)]:
        centre_m = np.array([-10 + 20 * column / 159, -5 + 10 * row / 79])
        mean = true_gain(config, centre_m + rng.uniform(-0.15, 0.15, (20_000, 2))).mean()
        assert shown_db[row, column] == pytest.approx(10 * np.log10(mean), abs=0.3)


@pytest.mark.parametrize("height_m", [0, 1.2])
def test_the_close_up_is_the_true_gain_around_the_strongest_user(height_m):
    problem = Problem.from_positions(Config(n_users=2), np.column_stack([USERS, [0, height_m]]))
    user = problem.evaluate(ON).sic_order[-1]
    image = drawn(problem, ON)[f"true gain around user {user}"].images[0]
    steps_m = np.linspace(*image.get_extent()[:2], len(image.get_array())) / 100
    assert user == 1 and np.diff(steps_m).max() < 0.001  # A tenth of a wavelength.
    points_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2) + USERS[user]
    expected = true_gain(Config(height_m=3 - height_m), points_m)
    np.testing.assert_allclose(10 ** (image.get_array().ravel() / 10), expected, rtol=1e-6)


def test_several_waveguides_are_drawn_where_they_are_and_their_gains_add():
    config, active = Config(n_users=2, n_waveguides=2), np.concatenate([ON, np.arange(40) == 0])
    problem = Problem.from_positions(config, USERS)
    room = drawn(problem, active)["local mean gain on the floor"]
    (on,) = (marks for marks in room.collections if marks.get_label() == "on")
    assert on.get_offsets()[:, 1].tolist() == [-2.5] * 4 + [2.5]
    one, users_m = Config(), np.array(USERS)
    expected = true_gain(one, np.add(users_m, [0, 2.5])) + abs(plain_channel(one, users_m - [0, 2.5])[:, 0]) ** 2
    np.testing.assert_allclose(gain_maps.gains(config, problem.channel, active), expected)


def test_no_map_is_drawn_for_a_channel_that_the_model_did_not_give():
    config = Config(n_users=2)
    channel = Problem.from_positions(config, USERS).channel
    assert set(drawn(Problem(config, channel.conj(), USERS), ON)) == {"antenna", "NOMA", ""}
    channel[1, 5] = 0
    image = drawn(Problem(config, channel, USERS), ON)["1 of 4 links blocked\ntrue gain around user 1"].images[0]
    assert image.get_array()[60, 60] == pytest.approx(10 * np.log10(abs(channel[1, ON].sum()) ** 2 / 4))


@pytest.mark.parametrize(
    "fields, words, scale, panel",
    [
        ({}, "{:.4f} Gbit/J", 1e9, "NOMA"),
        ({"objective": "sum-rate", "n_waveguides": 2}, "sum rate {:#.6g} Mbit/s", 1e6, "NOMA, by beam"),
        ({"objective": "max-min", "access": "tdma"}, "max-min rate {:#.6g} Mbit/s", 1e6, "TDMA"),
        ({"objective": weakest_amplitude}, "score {:#.6g}", 1, "gain (dB)"),
    ],
)
def test_each_objective_has_its_name_and_unit(fields, words, scale, panel):
    env, guides = (
        gym.make("PassActivation-v0", render_mode="ansi", n_antennas=3, **fields),
        fields.get("n_waveguides", 1),
    )
    _, info = env.reset(seed=0, options={"active": [0, 1, 0, 1, 1, 0][: 3 * guides]})
    title, *lines = env.render().splitlines()
    assert title.endswith(" antennas on, " + words.format(info["value"] / scale)) and lines == [".#.", "##."][:guides]
    axes = drawn(env.unwrapped.problem, info["active"])[panel]
    assert axes.get_ylabel() == "user" and ("rate" in axes.get_xlabel()) == (scale > 1)


def test_a_closed_window_opens_again():
    env = gym.make("PassActivation-v0", render_mode="human")
    env.reset(seed=0)
    pyplot.close("all")
    own = pyplot.figure()
    env.step(0)
    assert len(pyplot.get_fignums()) == 2 and not own.axes
    pickle.dumps(env)
    env.close()
    assert pyplot.get_fignums() == [own.number]
    pyplot.close(own)


def test_every_cell_of_a_notebook_shows_its_last_frame(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    start = """
import gymnasium as gym, pickle, numpy as np
env, twin = (gym.make("pass_gym:PassActivation-v0", render_mode=mode) for mode in ("human", "rgb_array"))
for each in (env, twin): each.reset(seed=0)
"""
    play = "for antenna in {}:\n    env.step(antenna), twin.step(antenna)\nnp.save('{}', twin.render())"
    cells = [start, play.format([3, 9], "first"), "pickle.dumps(env);", play.format([20], "second")]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=500).execute()
    shown = [
        [out.data["image/png"] for out in cell.outputs if "image/png" in out.get("data", {})] for cell in notebook.cells
    ]
    assert list(map(len, shown)) == [1, 1, 0, 1]
    for (png,), name in [(shown[1], "first.npy"), (shown[3], "second.npy")]:
        np.testing.assert_array_equal(np.array(Image.open(io.BytesIO(base64.b64decode(png))))[..., :3], np.load(name))


def marked(env_id, actions, **keywords):
    """The room and the detail after these actions, with the environment."""
    env, figure = gym.make(env_id, **keywords).unwrapped, viewer.new_figure()
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    batch = env._batch
    viewer.draw(figure, batch.problem(0), batch.active[0], batch.result(0), "", marks=batch.marks(0))
    return figure.axes[0], figure.axes[1], env


def points_of(axes, label):
    (marks,) = (one for one in axes.collections if one.get_label() == label)
    return marks.get_offsets()


def test_each_task_shows_what_has_happened():
    room, _, _ = marked("PassPlacement-v0", [[-0.9, -0.8, 0.1, 0.2], [0.3, 0.4, 0.5, 0.6]], align=False)
    np.testing.assert_allclose(points_of(room, "came from")[:, 0], [-9, -8, 1, 2], atol=1e-5)
    np.testing.assert_allclose(points_of(room, "on")[:, 0], [3, 4, 5, 6], atol=1e-5)
    room, detail, env = marked("PassProbing-v1", [20, 3, 3])
    assert points_of(room, "tried")[:, 0].tolist() == [env.config.antenna_positions_m[3]]
    assert [bar.get_center()[0] for bar in detail.patches] == [3, 20]
    room, detail, env = marked("PassTracking-v0", [40] * 31)
    trail_cm = detail.lines[0].get_xydata()
    assert np.linalg.norm(np.diff(trail_cm, axis=0), axis=1).sum() == pytest.approx(3) and not trail_cm[-1].any()
    assert np.linalg.norm(env.next_positions_m - env.problem.positions_m, axis=1) == pytest.approx(1e-3)
