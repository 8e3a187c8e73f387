"""Users' channel models, as functions and arrays."""

import functools
import runpy
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT

from pass_gym import Config, Problem
from pass_gym.experiments import Report, Suite, benchmark, sweep

EXAMPLE = ROOT / "examples" / "scatterers.py"
scattered = runpy.run_path(str(EXAMPLE))["channel"]


def rayleigh(rng, scale=1e-4):
    return scale * rng.normal(size=(3, 12)).view(complex)


@pytest.fixture
def models(monkeypatch):
    shutil.copy(EXAMPLE, "scattered.py")
    Path("models.py").write_text(
        "import numpy as np\n"
        "array = np.random.default_rng(0).uniform(-4, 4, (5, 2, 2))\n"
        "def two(rng): return rng.uniform(-4, 4, (2, 2))\n"
        "def broken(rng): return 1 / 0\n"
        "def ragged(rng): return np.ones((rng.integers(1, 9), 2))\n"
        "def deaf(rng, config): return np.full((2, 7), 1e-4j)\n"
        "number = 3\n"
    )
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("scattered", "models"):
        sys.modules.pop(name, None)


def test_the_example_without_scattering_is_the_papers_channel():
    config = Config(n_waveguides=2, feed_x_m=-3)
    assert scattered(np.random.default_rng(1), config, 0) == pytest.approx(Problem.random(config, 1).channel, rel=1e-9)


@pytest.mark.parametrize(
    "function", [scattered, lambda config, rng: scattered(rng, config), lambda rng, *, config: scattered(rng, config)]
)
def test_a_function_may_take_the_config(function):
    env = gym.make("PassActivation-v0", drops=function, n_antennas=7)
    env.unwrapped.reconfigure(width_m=4)
    env.reset(seed=3)
    assert (env.unwrapped.problem.channel == scattered(np.random.default_rng(3), Config(n_antennas=7, width_m=4))).all()


def test_a_function_or_its_array_is_a_suite():
    suite = Suite.of(rayleigh, n_drops=4)
    assert (suite.name, suite.config.n_users, suite.config.n_antennas) == ("rayleigh", 3, 6)
    channels = np.array([suite.problem(drop).channel for drop in range(4)])
    assert len(np.unique(channels)) == channels.size
    values = benchmark(["greedy"], rayleigh, n_drops=4).values("greedy")
    assert (benchmark(["greedy"], channels).values("greedy") == values).all()
    for drops in (rayleigh, channels):
        swept = sweep(["greedy"], {"tx_power_dbm": [0, 20]}, suite=drops, n_drops=4)
        assert (swept.values("greedy")[1] == values).all()
    with pytest.raises(ValueError, match="n_antennas cannot vary"):
        sweep(["greedy"], {"n_antennas": [6, 8]}, suite=rayleigh)


def test_a_sweep_draws_each_point_from_the_same_numbers():
    plain = functools.partial(scattered, cross_section_m2=0)

    def positions(rng, config):
        return (rng.random((config.n_users, 2)) - 0.5) * [config.length_m, config.width_m]

    vary = {"n_antennas": [5, 9], "width_m": [4, 10]}
    own, papers = (sweep(["optimal"], vary, suite=one, n_drops=5).values("optimal") for one in (plain, positions))
    assert own == pytest.approx(papers) and len(np.unique(own.mean(axis=-1))) == 4


def test_the_commands_take_module_and_name(cli, models):
    assert cli("benchmark greedy --suite scattered:channel --n-antennas 9 --n-drops 3 --jobs 2 --out a")[0] == 0
    expected = benchmark(["greedy"], scattered, config={"n_antennas": 9}, n_drops=3).values("greedy")
    assert (Report.load("a").values("greedy") == expected).all()
    assert "models:array: 5 drops" in cli("benchmark greedy --suite models:array")[1]
    assert (
        "on scattered:channel, 2 drops"
        in cli("sweep greedy --suite scattered:channel --vary n_antennas=4,8 --n-drops 2")[1]
    )
    options = "--n-antennas 5 --steps 1 --validation-drops 4 --test-drops 3 --out run"
    assert "models:two: 3 drops" in cli(f"train --algo group-pg --drops models:two {options}")[1]
    assert "Give it again" in cli("train --resume run")[2]
    assert cli("train --resume run --drops models:two")[0] == 0


@pytest.mark.parametrize("command", ["benchmark --suite", "sweep --vary tx_power_dbm=0,5 --suite", "train --drops"])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("models:broken", "models:broken failed: ZeroDivisionError"),
        ("models:missing", "cannot load models:missing"),
        ("models:number", "must be a function"),
        ("models:deaf", "got shape (2, 7)"),
        ("models:two --variable H", "--variable says how to read a file"),
        ("models:two --n-users 3", "has n_users = 2"),
    ],
)
def test_a_bad_model_is_refused_before_anything_is_written(command, name, message, cli, models):
    status, _, errors = cli(f"{command} {name}")
    assert status != 0 and message in errors and not Path("runs").exists() and not Path("results").exists()


def test_drops_of_changing_shape_are_refused(cli, models):
    assert "must always return" in cli("benchmark --suite models:ragged")[2]
