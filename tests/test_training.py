import errno
import json
import os
import random
import signal
from pathlib import Path

import numpy as np
import pytest
import torch
from support import TINY, start_command, wait_for
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from pass_gym import Config, Problem, Tracking, agents, read_drops
from pass_gym.agents import Training
from pass_gym.experiments import Report, Suite, benchmark

QUICK = {"steps": 2000, "validation_drops": 4, "validations": 2, "width": 8}
FLAGS = "--n-users 2 --n-antennas 6 --validation-drops 4 --test-drops 8 --width 8"
ALGOS = ["ppo", "maskable-ppo", "dqn", "imitation", "group-pg"]


def weights(folder, file="checkpoint.safetensors"):
    return torch.cat([value.flatten() for value in agents.load(Path(folder, file)).network.state_dict().values()])


def curve(folder):
    return np.genfromtxt(Path(folder, "curve.csv"), delimiter=",", names=True, ndmin=1)


def global_states():
    return random.getstate(), np.random.get_state()[1].tobytes(), torch.get_rng_state().tolist()  # noqa: NPY002


@pytest.mark.parametrize("algo", ALGOS)
def test_the_seed_decides_the_agent_and_global_state_is_untouched(algo):
    train = agents.train  # Loading the libraries draws a random number.
    before = global_states()
    first, again, other = (train(TINY, Training(algo=algo, seed=seed, **QUICK)) for seed in (1, 1, 2))
    assert global_states() == before and len({first, again, other}) == 3
    assert weights(first).equal(weights(again)) and not weights(first).equal(weights(other))


@pytest.mark.parametrize("algo", ALGOS)
@pytest.mark.parametrize(("policy", "tracking"), [("mlp", None), ("shared", Tracking(max_steps=8))])
def test_every_algorithm_moves_every_kind_of_network(algo, policy, tracking):
    teacher = "foresight" if algo == "imitation" and tracking else None
    training = Training(algo=algo, policy=policy, teacher=teacher, **QUICK)
    folder = agents.train(TINY, training, tracking=tracking)
    network = agents.load(folder).network
    start = network.seeded(network.architecture, 0).state_dict()
    assert not weights(folder).equal(torch.cat([value.flatten() for value in start.values()]))
    assert not benchmark([folder], Suite.random(Config(**TINY), 2, tracking)).failures


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 40_000), ("imitation", 20_000)])
def test_agents_learn_to_beat_the_best_single_antenna(algo, steps):
    config = Config(n_users=2, n_antennas=12)
    folder = agents.train(config, Training(algo=algo, steps=steps, validation_drops=50, validations=5))
    report = benchmark({"agent": folder, "single": "best-single"}, Suite.random(config, 100))
    assert report.difference("agent", "single").low > 0
    assert curve(folder)["energy_efficiency"].max() > curve(folder)["energy_efficiency"][0]


def test_the_command_saves_a_run_and_prints_the_table(cli):
    status, out, _ = cli(f"train {FLAGS} --steps 6000 --validations 3 --tensorboard --tx-power-dbm 5 --out run")
    assert status == 0
    assert {line.split()[0] for line in out.splitlines()[2:-1]} == {
        "agent", "optimal", "matching", "exhaustive", "nearest", "conventional", "min-power",
    }  # fmt: skip
    record = json.loads(Path("run/run.json").read_text())
    assert record["config"]["tx_power_dbm"] == 5 and "torch" in record["versions"] and Path("run/curve.png").exists()
    points = curve("run")
    assert agents.load("run").history[-1]["steps"] == points["steps"][-1]
    assert agents.load("run").history[-1]["saved_at_step"] in points["steps"][points["gap"] == points["gap"].min()]
    logged = EventAccumulator("run/tensorboard").Reload().Scalars("validation/gap")
    np.testing.assert_allclose([event.value for event in logged], points["gap"], atol=1e-6)
    assert "never overwritten" in cli(f"train {FLAGS} --out run")[2]
    assert "cannot change" in cli("train --resume run --steps 9000")[2]
    assert cli("train --resume run")[1] == out


def test_seeds_pool_and_warm_start_from_their_own(cli):
    assert cli(f"train {FLAGS} --algo imitation --teacher greedy --steps 1000 --seeds 3 4 --out taught")[0] == 0
    assert cli(f"train {FLAGS} --init taught --steps 2000 --seeds 3 4 --jobs 1 --out tuned")[0] == 0
    row = Report.load("tuned/benchmark")["agent"]
    assert (row.runs, row.learned_from) == (2, "greedy, then reward")
    assert [stage["training"]["seed"] for stage in agents.load("tuned/seed-4").history] == [4, 4]
    assert agents.load("tuned/seed-4").network.architecture.masked
    alone = agents.train(TINY, Training(algo="imitation", teacher="greedy", steps=1000, seed=3, width=8))
    assert weights(alone).equal(weights("taught/seed-3"))


@pytest.mark.parametrize("algo", ["ppo", "imitation"])
def test_ranges_vary_the_sizes(algo, monkeypatch):
    sizes, draw = set(), Problem.random
    monkeypatch.setattr(Problem, "random", lambda config, rng: sizes.add(config) or draw(config, rng))
    ranges = {"users_range": (1, 3), "antennas_range": (3, 9), "tx_power_range_dbm": (0, 10)}
    agents.train(TINY, Training(algo=algo, **QUICK | {"steps": 8000}, **ranges))
    drawn = [config for config in sizes if config.tx_power_dbm != 20]
    assert len({(config.n_users, config.n_antennas) for config in drawn}) > 2
    assert all(
        config.n_users <= 3 and 3 <= config.n_antennas <= 9 and 0 <= config.tx_power_dbm <= 10 for config in drawn
    )


@pytest.mark.parametrize(("stop", "algo"), [(signal.SIGKILL, "ppo"), (signal.SIGINT, "imitation")])
def test_a_stopped_run_resumes_to_the_same_agent(cli, stop, algo):
    line = f"train {FLAGS} --algo {algo} --steps 14000 --validations 7"
    process = start_command(f"{line} --out stopped")
    wait_for(lambda: Path("stopped/curve.csv").exists() and len(curve("stopped")) > 2)
    process.send_signal(stop)
    errors = process.communicate()[1]
    assert "Traceback" not in errors and ("--resume stopped" in errors or stop == signal.SIGKILL)
    assert 0 < agents.load("stopped/checkpoint.safetensors").history[-1]["steps"] < 14000
    assert cli("train --resume stopped")[0] == cli(f"{line} --out whole")[0] == 0
    assert weights("stopped").equal(weights("whole"))
    np.testing.assert_equal(*(curve(folder)[["steps", "gap"]] for folder in ("stopped", "whole")))


def test_a_full_disk_keeps_the_last_checkpoint(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill(done, total, score):
        if done:
            patch.setattr(os, "fsync", full)

    training = Training(algo="imitation", **QUICK | {"steps": 4000, "validations": 4})
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        agents.train(TINY, training, out="run", report=fill)
    assert agents.load("run/checkpoint.safetensors").history[-1]["steps"] == 1024 and not list(Path("run").glob(".*"))
    assert weights(agents.resume("run")).equal(weights(agents.train(TINY, training)))


def test_a_users_drops_stay_apart(cli):
    np.save("channels.npy", 1e-4 * np.random.default_rng(0).normal(size=(40, 2, 6, 2)) @ [1, 1j])
    status, out, _ = cli("train --drops channels.npy --steps 2000 --width 8 --out run")
    assert status == 0 and "4 drops" in out and "nearest" not in out
    assert "trained or validated on 36" in cli("benchmark run --suite channels.npy")[2]
    assert cli("benchmark run --suite channels.npy --split test")[0] == 0
    with pytest.raises(ValueError, match="these drops differ"):
        agents.resume("run", drops=read_drops("channels.npy").split("train"))


def test_tracking_from_the_command_line(cli):
    status, out, _ = cli(
        f"train {FLAGS} --env tracking --max-steps 8 --blockage --algo imitation --steps 200 --out run"
    )
    assert status == 0 and all(word in out for word in ("lookahead", "hysteresis", "slot-optimum", "toggles"))
    assert Report.load("run/benchmark").setup["suite"]["tracking"]["blockage"]
