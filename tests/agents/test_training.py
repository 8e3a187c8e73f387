import errno
import json
import os
import random
import re
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pytest
import torch
from support import TINY, start_command, wait_for
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from pass_gym import Config, Drops, Problem, Tracking, agents, baselines, read_drops, tasks
from pass_gym.agents import Training
from pass_gym.agents.storing import locations
from pass_gym.agents.training import memory
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.experiments import Report, Suite, benchmark

RECIPE = "pass_gym.agents.training.recipes.activation.ActivationRecipe"
MAIN_METHODS = "pass_gym.tasks.activation.ActivationTask.main_methods"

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


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_runs_in_threads_give_their_seeds_agents(algo):
    """As under Optuna's n_jobs. The barrier has them start each round together, while a third thread exports."""
    trainings = [Training(algo=algo, seed=seed, **QUICK | {"steps": 4000}) for seed in (1, 2)]
    alone = [weights(agents.train(TINY, training)) for training in trainings]
    paper, barrier, before = agents.load("paper"), threading.Barrier(2, timeout=200), global_states()
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(agents.train, TINY, one, report=lambda *_: barrier.wait()) for one in trainings]
        while wait(runs, timeout=0.05).not_done:
            paper.to_torch()
    assert all(weights(run.result()).equal(expected) for run, expected in zip(runs, alone, strict=True))
    assert global_states() == before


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


@pytest.mark.parametrize(
    ("algo", "steps"), [("ppo", 30_000), ("imitation", 20_000), ("dqn", 24_000), ("group-pg", 150_000)]
)
def test_agents_learn_to_beat_the_best_single_antenna(algo, steps):
    config = Config(n_users=2, n_antennas=12)
    folder = agents.train(config, Training(algo=algo, steps=steps, validation_drops=50, validations=5))
    last, start = agents.load(folder / "checkpoint.safetensors"), agents.load(folder)
    start.network = start.network.seeded(start.architecture, 0)
    report = benchmark({"last": last, "start": start, "single": "best-single"}, Suite.random(config, 100))
    assert report.difference("last", "single").low > 0 > report.difference("start", "single").high


def test_a_rollout_of_group_pg_ends_when_it_comes_back_to_a_state(monkeypatch):
    """Each of a round's 256 rollouts switches the first antenna on and off again."""
    monkeypatch.setattr("pass_gym.agents.playing.rollout.choose", lambda logits, *_: np.zeros(len(logits), np.int64))
    folder = agents.train(Config(**TINY), Training(algo="group-pg", **QUICK | {"steps": 1}))
    assert curve(folder)["steps"][-1] == 2 * 256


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


def test_every_range_is_drawn_from_and_stays_in_bounds():
    ranges = {"activation_power_range_dbm": (-10, 30), "min_rate_range_bps": (0, 3e7), "users_range": (2, 3)}
    training = Training(**ranges, speed_range_m_per_s=(2, 3), impairments=0.5)
    curriculum, rng = Curriculum(Config(**TINY), tasks.named("tracking"), None, training), np.random.default_rng(0)
    drawn = [(curriculum.source(rng=rng).config, curriculum.draw_task(rng).settings) for _ in range(200)]
    configs, settings = zip(*drawn, strict=True)
    for values, low, high in [
        ([config.activation_power_dbm for config in configs], -10, 30),
        (np.concatenate([config.min_rates_bps for config in configs]), 0, 3e7),
        ([one.speed_m_per_s for one in settings], 2, 3),
    ]:
        assert low <= min(values) < low + 0.1 * (high - low) and high - 0.1 * (high - low) < max(values) <= high
    assert 70 < sum(np.ptp(config.min_rates_bps) > 0 for config in configs) < 130
    counts = [one.blockage + (one.estimate_noise_db is not None) + (one.estimate_delay_slots > 0) for one in settings]
    assert 40 < counts.count(0) < 85 and 40 < counts.count(3) < 85
    still = Curriculum(Config(**TINY), tasks.named("activation"), None, Training(waveguides_range=(1, 3)))
    assert {still.source(rng=rng).config.n_waveguides for _ in range(30)} == {1, 2, 3}


def test_rooms_are_drawn_from_empty_to_full_and_the_caption_knows_them():
    training = Training(algo="imitation", obstacles_range=(0, 12), soap=True, **QUICK | {"steps": 1})
    curriculum, rng = Curriculum(Config(**TINY), tasks.named("activation"), None, training), np.random.default_rng(0)
    rooms = [curriculum.source(rng=rng).config for _ in range(200)]
    assert {len(room.obstacles) for room in rooms} == set(range(13)) and 40 < rooms.count(Config(**TINY)) < 75
    assert 50 < sum(room.obstacle_loss_db == 300 for room in rooms) < 95
    methods = {"agent": agents.train(TINY, training)}
    for reflection, remarked in [(-0.4, False), (0.4, True)]:
        suite = Suite.random(Config(**TINY, obstacles="warehouse", wall_reflection=reflection), 1)
        assert ("agent agent did not train" in benchmark(methods, suite).table()) == remarked


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--drops users.npy --obstacles-range 0 5", "with obstacles_range, training draws its own drops"),
        ("--algo dqn --entropy 0.1", "entropy has no effect"),
        ("--algo imitation --entropy 0.1", "entropy has no effect"),
        ("--teacher-drops 50000", "teacher_drops has no effect"),
        ("--env tracking --algo imitation --teacher-drops 9", "teacher_drops has no effect"),
        ("--speed-range-m-per-s 0 3", "about moving users"),
        ("--policy mlp --users-range 2 3", "need the shared policy"),
        ("--algo dqn --waveguides-range 1 2", "other than dqn"),
        ("--init paper --policy mlp", "cannot change"),
        ("--init paper --env shortlist", "observations of the env 'activation'"),
        ("--variable H", "give one with --drops"),
        ("--drops users.npy --test-drops 5", "fewer than the 5"),
        ("--drops users.npy --validation-drops 5", "fewer than validation_drops"),
        ("--n-waveguides 2 --algo imitation --teacher optimal", "optimal"),
        ("--algo imitation --teacher exhaustive --n-antennas 6 --antennas-range 6 60", "exhaustive"),
        ("--algo imitation --teacher optimal --waveguides-range 1 2", "optimal"),
        ("--env tracking --algo branching --policy forecast --objective sum-rate", "'forecast'.*not sum-rate"),
        ("--env tracking --algo branching --policy forecast --waveguides-range 1 2", "'forecast'.*one waveguide"),
        ("--env tracking --algo branching --init general-tracking --waveguides-range 1 2", "one waveguide"),
        ("--env tracking --max-steps 300000 --algo imitation", "GB of memory.*max_steps"),
        ("--n-users 128 --n-antennas 4096", "GB of memory.*n_antennas"),
        ("--width 4096 --depth 64", "GB of memory.*width"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_anything_is_written(cli, monkeypatch, flags, message):
    monkeypatch.setattr(memory, "free_bytes", lambda: 16 * 10**9)
    np.save("users.npy", np.random.default_rng(0).uniform(-4, 4, (40, 4, 2)))
    status, _, errors = cli(f"train {flags}")
    assert status == 2 and re.search(message, errors) and not Path("runs").exists()


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.parametrize("phase", [f"{RECIPE}.references", f"{RECIPE}.mean_value", MAIN_METHODS])
def test_an_interrupted_command_keeps_its_options_and_says_how_to_go_on(cli, monkeypatch, phase):
    with monkeypatch.context() as patch:
        patch.setattr(phase, interrupt)
        status, _, errors = cli(f"train {FLAGS} --algo imitation --steps 1000 --seeds 1 2 --jobs 1 --out", "my run")
    assert status == 130 and errors.endswith('Go on with: pass-gym train --resume "my run" --jobs 1\n')
    for flags in ["--seed 1", "--seeds 1", "--init paper"]:
        assert "cannot change" in cli(f"train {flags} --resume", "my run")[2]
    status, out, _ = cli("train --jobs 1 --resume", "my run")
    assert status == 0 and "8 drops" in out and Report.load("my run/benchmark")["agent"].runs == 2
    assert "is on 8 drops" in cli("train --test-drops 9 --resume", "my run")[2]
    assert not list(Path("my run").rglob(".*"))


def test_seeds_are_written_all_or_none(cli, monkeypatch):
    write = locations.write_record
    monkeypatch.setattr(
        locations, "write_record", lambda *given: (interrupt if "2" in given[0].name else write)(*given)
    )
    assert cli(f"train {FLAGS} --seeds 1 2 --out run")[0] == 130 and not list(Path("run").iterdir())


def test_every_slow_phase_reports_its_progress():
    seen = {}
    training = Training(algo="imitation", **QUICK)
    agents.train(TINY, training, on_phase=lambda phase, done, total: seen.setdefault(phase, []).append(done / total))
    assert list(seen) == ["solving the validation drops", "validating", "asking the teacher"]
    assert seen["solving the validation drops"] == pytest.approx(np.linspace(0, 1, 9))


def test_a_curve_held_open_does_not_end_the_run(monkeypatch, caplog):
    """Windows refuses to replace a file that a spreadsheet has open. Here that refusal is simulated."""
    replace = Path.replace

    def refuse(path, target):
        if target.name == "curve.csv" and target.exists():
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        agents.train(TINY, Training(algo="imitation", **QUICK), out="run")
    assert len(curve("run")) == 1 and agents.load("run").history[-1]["steps"] == 2048
    assert caplog.text.count("Training goes on") == 1 and "pass-gym train --resume run" in caplog.text
    assert curve(agents.resume("run"))["steps"].tolist() == [0, 1024, 2048]


@pytest.mark.parametrize(
    ("algo", "env", "fields", "column"),
    [
        ("maskable-ppo", "activation", {"objective": "sum-rate", "n_waveguides": 2}, "exhaustive_sum_rate_bps"),
        ("imitation", "activation", {"n_waveguides": 2}, "exhaustive_energy_efficiency"),
        ("dqn", "shortlist", {"objective": "max-min", "access": "tdma"}, "optimal_max_min_rate_bps"),
        ("group-pg", "shortlist", {"objective": "max-min", "n_waveguides": 2}, "exhaustive_max_min_rate_bps"),
        ("ppo", "shortlist", {"access": "tdma"}, "optimal_energy_efficiency"),
        ("imitation", "shortlist", {"objective": "sum-rate"}, "optimal_sum_rate_bps"),
        ("group-pg", "tracking", {"objective": "sum-rate"}, "optimal_sum_rate_bps"),
    ],
)
def test_the_curve_holds_the_runs_own_objective(algo, env, fields, column):
    config, tracking = Config(**TINY, **fields), Tracking(max_steps=4) if env == "tracking" else None
    training = Training(algo=algo, policy="mlp" if env == "shortlist" else "shared", **QUICK | {"steps": 1})
    folder = agents.train(config, training, env=env, tracking=tracking)
    points, agent, task = curve(folder), agents.load(folder), tasks.named(env, tracking)
    assert agent.config == config and points.dtype.names[2:5] == (config.measure.key, "gap", column)
    problems = Curriculum(config, task, None, training).validation_problems()
    best = np.mean([baselines.solve("exhaustive", problem).value for problem in problems])
    assert points[column][0] == pytest.approx(best, rel=0.05 if tracking else 1e-3)
    assert 0.3 * best < points[config.measure.key].max() <= points[column][0] * (1 + 1e-3)


def test_a_users_objective_is_learned_and_never_run_from_a_folder(cli, monkeypatch):
    """The weakest user's gain, which the EE hardly cares about."""
    monkeypatch.setattr(sys, "path", [*sys.path])
    code = "import pathlib\npathlib.Path('ran').touch()\nweakest = lambda h, system: 1e7 * (abs(h) ** 2).min()\n"
    Path("my_scores.py").write_text(code + "other = lambda h, system: 1e7 * (abs(h) ** 2).max()\n")
    line = (
        f"train {FLAGS} --objective my_scores:weakest --algo imitation --teacher greedy --steps 3000 --seed 1 --jobs 1"
    )
    with monkeypatch.context() as patch:
        patch.setattr(MAIN_METHODS, interrupt)
        status, _, errors = cli(f"{line} --out run")
    assert status == 130 and "validation score" in errors and "--objective my_scores:weakest" in errors
    assert curve("run")["score"].max() > curve("run")["score"][0]
    Path("ran").unlink()
    del sys.modules["my_scores"]
    assert agents.load("run").solve(Problem.random(Config(**TINY), 0)).feasible
    assert "Give it again" in cli("train --resume run")[2] and not Path("ran").exists()
    assert "gives other scores" in cli("train --resume run --objective my_scores:other")[2]
    status, out, _ = cli("train --resume run --objective my_scores:weakest")
    assert status == 0 and "score" in out and "Mbit" not in out
    del sys.modules["my_scores"]


@pytest.mark.parametrize(("stop", "algo"), [("kill", "ppo"), ("ctrl-c", "imitation")])
def test_a_stopped_run_resumes_to_the_same_agent(cli, stop, algo):
    if stop == "ctrl-c" and sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to a single process")
    line = f"train {FLAGS} --algo {algo} --steps 14000 --validations 7"
    process = start_command(f"{line} --out stopped")
    wait_for(lambda: Path("stopped/curve.csv").exists() and len(curve("stopped")) > 2)
    process.kill() if stop == "kill" else process.send_signal(signal.SIGINT)
    errors = process.communicate()[1]
    assert "Traceback" not in errors and (
        stop == "kill" or ("--resume stopped" in errors and process.returncode == 130)
    )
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
    assert "validated on 36" in cli("sweep run --suite channels.npy --vary n_users=1")[2]
    assert cli("sweep run --suite channels.npy --vary n_users=1 --split test")[0] == 0
    np.save("single.npy", np.load("channels.npy").astype(np.complex64)[::-1, ::-1])
    assert "validated on 36" in cli("benchmark run --suite single.npy")[2]
    assert cli("benchmark run --suite single.npy --split test")[0] == 0


@pytest.mark.parametrize("kind", [float, complex])
def test_drops_that_are_saved_again_keep_their_split(kind):
    numbers = np.random.default_rng(0).normal(size=(300, 3, 2 if kind is float else 20))
    in_text = np.char.mod("%.15g", numbers).astype(float)
    in_single_text = numbers.astype(np.float32).astype(str).astype(float)
    assert (in_text != numbers).any()
    parts = [
        Drops.from_array(saved.view(kind)).split("test").labels.tolist()
        for saved in (numbers, in_text, in_single_text, numbers.astype(np.float32).astype(float))
    ]
    assert len(parts[0]) == 30 and parts == parts[:1] * 4


def test_tracking_from_the_command_line(cli):
    status, out, _ = cli(
        f"train {FLAGS} --env tracking --max-steps 8 --blockage --algo imitation --steps 200 --out run"
    )
    assert status == 0 and all(word in out for word in ("lookahead", "hysteresis", "slot-optimum", "toggles"))
    assert Report.load("run/benchmark").setup["suite"]["tracking"]["blockage"]
