import copy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
from support import play

from pass_gym import Config, Placement, Problem, baselines, tasks
from pass_gym.baselines.reference import mean_values
from pass_gym.experiments import Report, Suite, Sweep, benchmark, benchmarking
from pass_gym.experiments.running import scoring

SHORT, TUNE = {"max_steps": 3}, baselines.tune


@pytest.fixture(autouse=True)
def untuned(monkeypatch):
    monkeypatch.setattr(baselines, "tune", lambda *_: {})


def reset_of(suite, drop):
    return {"seed": int(suite.scene_seeds[drop]), "options": {"users": suite.problem(drop).points_m}}


def test_the_suite_is_only_best_known_and_switching_does_not_count():
    suite = Suite.load("placement")
    assert len(suite) == 200 and not suite.certified.any() and suite.tuned.keys() == {"search", "swarm", "follow"}
    benchmark(None, suite, n_drops=2, out="out")
    report = Report.load("out")
    np.testing.assert_allclose(report.optimum, suite.optimum[:2], rtol=1e-3)
    assert report["switching"].gap.mean < 0 <= report["search"].gap.mean
    assert all(words in report.table() for words in ("best-known", "vs centre", "vs search"))
    assert "toggles" not in report.table() and report["hold"].evaluations == 32 * 25
    assert report["random"].moved_m > 300 and report["random"].value.mean < report["hold"].value.mean
    assert report["hold"].moved_m < 1 and report["centre"].moved_m == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("movement", [{"relocation_chance": 0.5}, {"speed_m_per_s": 1}])
@pytest.mark.parametrize(("method", "solver"), [("switching", "optimal"), ("conventional", "conventional")])
def test_other_hardware_serves_the_same_users(method, solver, movement):
    suite, optima = Suite.random(None, 1, settings=Placement(max_steps=4, **movement)), []
    env = gym.make("PassPlacement-v0", max_steps=4, **movement)
    env.reset(**reset_of(suite, 0))
    for _ in range(4):
        env.step(np.zeros(4))
        optima.append(baselines.solve(solver, Problem.from_positions(Config(), env.unwrapped.problem.points_m)).value)
    assert benchmark([method], suite)[method].value.mean == pytest.approx(np.mean(optima))


@pytest.mark.parametrize(
    ("algo", "options"),
    [("SAC", {}), ("TD3", {}), ("DDPG", {}), ("PPO", {"n_steps": 64}), ("PPO", {"n_steps": 64, "use_sde": True})],
)
def test_a_zip_scores_as_its_model_plays(algo, options):
    fields, settings = {"min_rate_bps": (1e6, 2e6, 3e6, 4e6)}, {"max_steps": 2, "relocation_chance": 1}
    env = gym.make("PassPlacement-v0", **fields, **settings)
    model = getattr(stable_baselines3, algo)("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, seed=0, **options)
    model.learn(104).save("model.zip")
    suite = Suite.random(fields, 2, env="placement", settings=settings)
    expected = [1e9 * np.mean(play(env, model, **reset_of(suite, drop))[0]) for drop in range(2)]
    np.testing.assert_allclose(benchmark(["model.zip"], suite).values("model.zip")[0], expected, rtol=1e-6)


def test_a_sweep_over_the_motors_energy(cli):
    status, out, _ = cli(
        "sweep centre switching --vary move_energy_j_per_m=0,1 --max-steps 2 --no-align --n-drops 3 --out out"
    )
    result = Sweep.load("out")
    centre, switching = (result.means(method)[:, 0] for method in result.methods)
    assert status == 0 and "align=False" in out and centre[0] > centre[1] and switching[0] == switching[1]
    assert result.figure().axes[0].get_xlabel() == "move energy (J/m)"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train --env placement --algo sac", "examples/walking_users.py"),
        ("benchmark --env placement --rician-k-db 3", "no model of rician_k_db"),
        ("benchmark general --suite placement", "no pass-gym agent plays"),
        ("benchmark --max-steps 3 --reach-m 1", "max-steps is for PassPlacement-v0"),
        ("benchmark swarm", "--env placement"),
        ("benchmark greedy --env placement", "belongs to --env activation"),
    ],
)
def test_refusals(cli, line, message):
    status, _, errors = cli(line)
    assert status == 2 and message in errors and not list(Path().iterdir())


def secrecy(channel, system):
    """User 0 is served, and user 1 listens in."""
    snr = abs(channel[:, 0]) ** 2 * system.tx_power_w / system.noise_power_w
    return max(np.log2((1 + snr[0]) / (1 + snr[1])), 0)


def test_sorted_users_are_refused_only_where_the_objective_tells_them_apart(cli):
    for make in [
        lambda: gym.make("PassPlacement-v0", objective=secrecy),
        lambda: gym.make("PassPlacement-v0").unwrapped.reconfigure(objective=secrecy),
        lambda: gym.make("PassPlacement-v0", objective=lambda channel, system: abs(channel[-1, 0])),
        lambda: Suite.random({"objective": secrecy}, 1, env="placement"),
    ]:
        with pytest.raises(ValueError, match=r"tells users apart.*sort_users=False"):
            make()
    line = "sweep hold --env placement --objective test_placement_task:secrecy --vary max_steps=2 --n-drops 1"
    assert "--no-sort-users" in cli(line)[2] and "sort_users=False" in cli(f"{line} --no-sort-users")[1]
    rng = np.random.default_rng(0)
    for alike in [lambda h, system: (abs(h[:, 0]) / system.min_rates_bps).min(), lambda h, system: rng.random()]:
        assert gym.make("PassPlacement-v0", objective=alike, min_rate_bps=[1, 2, 3, 4]).unwrapped.settings.sort_users


def test_unsorted_users_show_who_is_who_and_search_finds_the_served_one():
    env, users = gym.make("PassPlacement-v0", n_users=2, objective=secrecy, sort_users=False), [[-7, 4.0], [6, 0.5]]
    policy, starts, actions = baselines.as_policy("search", env), [], []
    for order in (users, users[::-1]):
        obs, _ = env.reset(seed=0, options={"users": order})
        np.testing.assert_allclose(env.unwrapped.layout.split(obs)["user_x"] * 10, np.array(order)[:, 0], rtol=1e-6)
        starts.append(copy.deepcopy(env))
        actions.append(policy.predict(obs)[0])
    (own, swapped), (swapped_too, own_too) = ([copy.deepcopy(one).step(to)[1] for to in actions] for one in starts)
    assert own > swapped + 2 and own_too > swapped_too + 2


def test_without_a_suite_python_takes_the_drops_that_the_command_takes(cli):
    for number, (flags, arguments) in enumerate(
        [
            ("--env placement", {"env": "placement"}),
            ("--env placement --max-steps 2", {"settings": Placement(max_steps=2)}),
            (
                "--env probing --n-users 2 --max-steps 3",
                {"env": "probing", "config": {"n_users": 2}, "settings": SHORT},
            ),
            ("--n-users 2", {"config": {"n_users": 2}}),
        ]
    ):
        method = "hold" if "--env" in flags else "greedy"
        assert cli(f"benchmark {method} {flags} --n-drops 1 --out {number}")[0] == 0
        assert benchmark([method], n_drops=1, **arguments).setup["suite"] == Report.load(str(number)).setup["suite"]
    with pytest.raises(ValueError, match="leave out config"):
        benchmark(["greedy"], "paper", config={"n_users": 2})


def test_a_sweep_says_when_a_suite_gives_another_task_its_system(cli, caplog):
    _, out, _ = cli("sweep hold --suite paper --vary reach_m=1 --n-drops 1")
    assert "with n_antennas=40" in out and "paper gives it n_antennas=40" in caplog.text


def test_stopped_tuning_goes_on_from_the_candidates_that_it_tried(monkeypatch):
    def counted(*arguments):
        played.append(arguments)
        return mean_values(*arguments)

    def stop(phase):
        if "3 candidates" in phase:
            raise KeyboardInterrupt

    monkeypatch.setattr(baselines, "tune", TUNE)
    monkeypatch.setattr("pass_gym.experiments.running.tuning._TURN_S", 0)
    monkeypatch.setattr("pass_gym.baselines.options.mean_values", counted)
    monkeypatch.setattr(tasks.TASKS["placement"], "companions", ())
    suite, played = Suite.random(None, 1, env="placement", settings=SHORT), []
    expected, n_candidates = baselines.tune("follow", suite.task.env(suite.config)), len(played)
    with pytest.raises(KeyboardInterrupt):
        benchmarking.run(["follow"], suite, scoring.Execution(out="out", say=stop))
    assert benchmark(["follow"], suite, out="out").setup["runs"]["follow"][0]["options"] == expected
    assert len(played) == 2 * n_candidates > 6


def test_conventional_is_no_default_where_a_wall_hides_the_feed():
    config = Config(n_users=2, n_antennas=1, feed_x_m=-11, wall_reflection=-0.3)
    report = benchmark(None, Suite.random(config, 1, env="placement", settings={"max_steps": 1}))
    assert not report.failures and "random" in report.scores and "conventional" not in report.scores
