"""Deciding on an estimate, and being scored on the truth."""

import itertools
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy import stats

from pass_gym import Config, Knowledge, Problem, agents, baselines
from pass_gym.baselines.solvers import registry
from pass_gym.experiments import Report, Suite, Wrapped, benchmark, sweep

NOISY, DISPLACED = {"estimate_noise_db": -10}, {"position_error_m": 0.01}
ENVS = [("PassActivation-v0", {"reward": "gain"}), ("PassActivation-v0", {}), ("PassOneShot-v0", {})]
ENVS += [("PassShortlist-v0", {}), ("PassShortlist-v0", {"deep": True})]


def test_errors_have_their_distributions():
    truth = Problem.random(Config(n_users=128, length_m=1000, width_m=1000), 0)
    errors = truth.estimate(Knowledge(**NOISY), 0).channel / truth.channel - 1
    assert stats.kstest(errors.view(float).ravel(), stats.norm(0, np.sqrt(0.05)).cdf).pvalue > 0.01
    offsets_m = truth.estimate(Knowledge(**DISPLACED), 0).positions_m - truth.positions_m
    assert stats.kstest(offsets_m.ravel(), stats.norm(0, 0.01).cdf).pvalue > 0.01


def test_an_estimate_holds_nothing_of_the_truth():
    truth = Problem.random(Config(rician_k_db=0, phase_error_deg=90), 0)
    assert truth.estimate(Knowledge(**NOISY), 0).positions_m is None
    known = truth.estimate(Knowledge(**DISPLACED), 0)
    assert (known.channel == Problem.from_positions(Config(), known.positions_m).channel).all()
    for hidden in (truth.channel[0, 0], truth.positions_m[0, 0]):
        assert hidden.tobytes() in pickle.dumps(truth) and hidden.tobytes() not in pickle.dumps(known)
    assert (truth.estimate(Knowledge(position_error_m=0), 0).positions_m == truth.positions_m).all()


@pytest.mark.parametrize("errors", [NOISY, DISPLACED, NOISY | DISPLACED])
@pytest.mark.parametrize(("env_id", "options"), ENVS)
def test_observations_follow_the_estimate_and_rewards_the_truth(env_id, options, errors):
    system = {"n_antennas": 12, "rician_k_db": 10, "tx_power_dbm": -10} | options
    env, twin, true = (gym.make(env_id, **system, **more) for more in (errors, {}, {}))
    env.action_space.seed(0)
    for seed in range(3):
        obs, info = env.reset(seed=seed)
        truth = env.unwrapped.true_problem
        true.reset(seed=seed)
        assert (truth.channel == true.unwrapped.problem.channel).all()
        assert (obs == twin.reset(options={"channel": env.unwrapped.problem.channel})[0]).all()
        ended, gains = False, env_id == "PassShortlist-v0" or "reward" in options
        while not ended:
            action, before = env.action_space.sample(), info["value"] * gains
            (obs, reward, *ends, info), (twins_obs, _, *twins_ends, _) = env.step(action), twin.step(action)
            assert (obs == twins_obs).all() and ends == twins_ends
            assert (env.unwrapped.action_masks() == twin.unwrapped.action_masks()).all()
            result = truth.evaluate(info["active"])
            assert (info["value"], info["feasible"]) == (pytest.approx(result.value), result.feasible)
            assert reward == pytest.approx((result.value - before) / 1e9, abs=1e-12)
            ended = any(ends)


@pytest.mark.parametrize("fields", [NOISY | {"n_waveguides": 2}, DISPLACED, {"phase_error_deg": 90}])
@pytest.mark.parametrize(("env_id", "options"), ENVS)
def test_all_forms_agree_and_survive_pickling(env_id, options, fields):
    keywords = {"n_users": 2, "n_antennas": 5, "rician_k_db": 5} | options | fields
    check_env(gym.make(env_id, **keywords).unwrapped, skip_render_check=True)
    native, synced = gym.make_vec(env_id, 3, threads=2, **keywords), gym.make_vec(env_id, 3, "sync", **keywords)
    users = {"users": [[1, 2], [-3, 0]]}
    assert data_equivalence(native.reset(seed=0, options=users), synced.reset(seed=0, options=users))
    assert len({problem.channel.tobytes() for problem in native.get_attr("true_problem")}) == 3
    native.action_space.seed(0)
    for step in range(14):
        native = pickle.loads(pickle.dumps(native)) if step == 2 else native
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), synced.step(actions))


@pytest.mark.parametrize("errors", [NOISY, DISPLACED])
def test_every_kind_of_method_meets_the_same_estimate(errors):
    suite, seen, envs = Suite.load("tight").part(3, 4).under(errors), [], []

    def mine(problem, rng):
        seen.append(problem)
        return baselines.solve("optimal", problem)

    def spying(env):
        envs.append(env.unwrapped)
        return env

    policy = baselines.as_policy("optimal", gym.make("PassActivation-v0", config=suite.config))
    spy = Wrapped(policy, spying)
    # A generator cannot be pickled, so the methods play in place and the lists fill.
    mine.keep = spying.keep = (_ for _ in ())
    report = benchmark({"mine": mine, "policy": spy, "optimal": "optimal", "general": "general"}, suite)
    truth, known = suite.problem(0), seen[-1]
    assert (known.channel != truth.channel).all() and known.knowledge == Knowledge(**errors)
    assert (envs[-1].true_problem.channel == known.channel).all()
    chosen = baselines.solve("optimal", known)
    assert not chosen.certified and not report.values("optimal", "certified").any()
    for method in ("mine", "policy", "optimal"):
        assert report.values(method) == truth.evaluate(chosen.active).value != chosen.value
    assert report.values("general") == truth.evaluate(agents.load("general").solve(known).active).value
    assert report.optimum == pytest.approx(baselines.solve("optimal", truth).value)


def test_gaps_are_to_the_true_optimum_and_results_open_again(cli):
    status, out, _ = cli("benchmark --n-antennas 8 --rician-k-db 5 --estimate-noise-db -5 --n-drops 6 --out result")
    report, suite = Report.load("result"), Suite.random(Config(n_antennas=8, rician_k_db=5), 6)
    assert (
        status == 0
        and "an estimate (estimate_noise_db=-5)" in out
        and {"robust", "conventional"} < report.scores.keys()
    )
    exact = benchmark(["exhaustive", "conventional"], suite)
    assert report.optimum == pytest.approx(exact.optimum) and report.certified.all()
    assert (report.values("conventional") == exact.values("conventional")).all()
    assert report["exhaustive"].gap.mean > 0 and not report.values("exhaustive", "certified").any()
    assert (report.values("min-power", "sum_rate_bps") < 40.1e6).all()
    assert report.task.settings == Knowledge(estimate_noise_db=-5)


@pytest.mark.parametrize("fields", [{"tx_power_dbm": -14}, {"n_waveguides": 2, "n_antennas": 3, "rician_k_db": 10}])
@pytest.mark.parametrize("errors", [{"estimate_noise_db": -3}, {"position_error_m": 0.003}])
def test_robust_finds_the_best_mean_that_enumeration_does(errors, fields):
    masks, found, best = np.array(list(itertools.product([False, True], repeat=6))), 0, 0
    for seed in range(4):
        known = Problem.random(Config(**{"n_users": 3, "n_antennas": 6} | fields), seed).estimate(
            Knowledge(**errors), 9
        )
        drawn = [Problem(known.config, channel) for channel in known.plausible_channels(48, seed)]
        means = [np.mean([one.evaluate(mask).value for one in drawn]) for mask in masks]
        answer = baselines.solve("robust", known, seed, samples=48).active
        found, best = found + means[(masks == answer).all(axis=1).argmax()], best + max(means)
    assert 0.995 * best < found <= best


def test_no_plausible_channel_is_the_truth_even_under_the_seed_of_the_error():
    truth = Problem.random(Config(), 0)
    assert not np.isclose(truth.estimate(Knowledge(**NOISY), 0).plausible_channels(8, 0), truth.channel, atol=0).any()


def test_robust_beats_trusting_the_estimate_and_a_single_antenna():
    suite = Suite.random(Config(tx_power_dbm=-15), 30, settings=DISPLACED)
    report = benchmark(["robust", "optimal", "best-single"], suite)
    assert report.difference("robust", "optimal").low > 0 and report.difference("robust", "best-single").low > 0


def test_robust_as_a_policy():
    env = gym.make("PassOneShot-v0", estimate_noise_db=0)
    action, _ = baselines.as_policy("robust", env).predict(env.reset(seed=0)[0])
    assert (action == baselines.solve("robust", env.unwrapped.problem).active).all()
    with pytest.raises(ValueError, match="needs the estimated positions"):
        baselines.as_policy("robust", gym.make("PassOneShot-v0", **DISPLACED))


def test_a_solver_that_a_user_called_robust_keeps_its_name(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    baselines.register("robust", lambda problem, rng: np.ones(40, bool))
    assert benchmark(["robust"], n_drops=1)["robust"].n_active == 40
    assert benchmark({"robust": "nearest"}, n_drops=1)["robust"].evaluations == 1


def test_a_sweep_of_the_noise_is_on_moving_users_only_if_the_methods_can_play_them(cli, caplog):
    def task_of(methods, **keywords):
        return sweep(methods, {"estimate_noise_db": [None, -5]}, n_drops=1, **keywords).setup["points"][1]["suite"][
            "task"
        ]

    assert task_of(["hold"], suite="tracking") == "tracking" and not caplog.text
    assert task_of(["hold"]) == task_of(["hold"], suite="paper") == "tracking"
    assert "add --env activation" in caplog.text
    assert task_of(["optimal"]) == task_of(["matching"], env="activation") == "activation"
    status, out, _ = cli("sweep optimal true-optimum --suite paper --vary position_error_m=0,0.01 --n-drops 20")
    (_, exact, *_, bound, _, _), (_, off, *_) = (line.split() for line in out.splitlines()[2:4])
    assert status == 0 and "ran out" not in out and float(off) < float(exact) == float(bound)


def test_solve_chooses_on_the_estimate(cli):
    np.save("users.npy", Suite.load("paper").drops.rows[:12].reshape(3, 4, 2))
    values = benchmark(["optimal"], "users.npy", settings=DISPLACED).values("optimal")[0]
    answer = json.loads(cli("solve users.npy --position-error-m 0.01 --solver optimal --json")[1])
    assert [one["value"] for one in answer["solutions"]] == values.tolist() and not answer["certified"]
    assert answer["solutions"][0]["position_error_m"] == 0.01
    assert cli("solve users.npy --drop 2 --position-error-m 0.01 --plot a.png")[1].startswith("robust on an estimate: ")


@pytest.mark.parametrize("algo", ["ppo", "group-pg", "imitation"])
def test_training_validates_and_scores_on_the_truth(algo, cli):
    options = "--n-antennas 5 --n-users 2 --steps 1 --validation-drops 30 --test-drops 3 --out run"
    status, out, _ = cli(f"train --algo {algo} --position-error-m 0.05 --rician-k-db 0 {options}")
    assert status == 0 and "true-optimum" in out and "did not train" not in out
    assert agents.load("run").history[0]["settings"]["position_error_m"] == 0.05
    assert cli("train --resume run --position-error-m 0.05")[0] == 0
    assert "position_error_m=None (only 0.05)" in cli("benchmark run --n-antennas 5 --n-users 2 --n-drops 1")[1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve channel.npy --position-error-m 0.1", "needs the users' positions"),
        ("benchmark --suite channel.npy --position-error-m 0.1", "needs the users' positions"),
        ("sweep --suite channel.npy --vary position_error_m=0.1,1", "needs the users' positions"),
        ("benchmark nearest --estimate-noise-db -10", "only a channel estimate"),
        ("benchmark --env tracking --position-error-m 0.1", "is for users who stand still"),
        ("benchmark --position-error-m -1", "position_error_m must be"),
        ("train --env shortlist --algo policy-iteration --position-error-m 0.1", "cannot learn under"),
        ("reproduce --rician-k-db 3", "leave out rician_k_db"),
    ],
)
def test_refusals(command, message, cli, tmp_path):
    np.save("channel.npy", Problem.random(Config(), 0).channel)
    status, _, errors = cli(command)
    assert status != 0 and message in errors and [path.name for path in tmp_path.iterdir()] == ["channel.npy"]


@pytest.mark.parametrize(
    ("env", "method", "own", "more"),
    [("activation", "greedy", DISPLACED, NOISY), ("probing", "hold", {"report_noise_db": 3}, {"max_steps": 4})],
)
def test_settings_change_only_the_fields_that_they_name(env, method, own, more):
    suite, both = (Suite.random({"n_antennas": 6}, 3, env=env, settings=settings) for settings in (own, own | more))
    changed, expected = (sweep([method], {"n_users": [4]}, suite=one, settings=more) for one in (suite, both))
    assert changed.setup["points"] == expected.setup["points"] and suite.under(more).task == both.task


def test_a_drop_keeps_its_fading_and_errors_in_any_part(cli):
    np.save("users.npy", np.random.default_rng(0).uniform(-4, 4, (30, 2, 2)))
    flags = "--n-antennas 8 --rician-k-db 0 --estimate-noise-db -5"
    for split in ("all", "test"):
        assert cli(f"benchmark greedy --suite users.npy --split {split} --out {split} {flags}")[0] == 0
    whole, part = Report.load("all"), Report.load("test")
    solved = json.loads(cli(f"solve users.npy --solver greedy --json {flags}")[1])["solutions"]
    places = list(map(int, part.drop_labels))
    assert part.values("greedy")[0].tolist() == whole.values("greedy")[0, places].tolist()
    assert part.values("greedy")[0].tolist() == [solved[place]["value"] for place in places]
    paper = Suite.load("paper")
    assert paper.part(5, 8).under(NOISY).scene_seeds.tolist() == paper.under(NOISY).scene_seeds[5:8].tolist()
    assert len(set(Suite.of(paper.drops.take([0, 0]), settings=NOISY).scene_seeds)) == 2
