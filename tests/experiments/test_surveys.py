"""Surveys, made here from the built-in room so that every link is known."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import io
from support import DATA, plain_channel

from pass_gym import Config, Problem, Survey, agents, baselines, read_survey
from pass_gym.experiments import Suite, benchmark, sweep
from pass_gym.experiments.suites import shipped_survey
from pass_gym.tasks.probing import ProbingTask
from pass_gym.tasks.scores import Case

SMALL = Config(n_users=2, n_antennas=6)
POINTS_M = (np.random.default_rng(0).random((200, 2)) - 0.5) * [20, 10]
FROM_FEED = plain_channel(SMALL, POINTS_M)
LINKS = plain_channel(SMALL.replace(attenuation_db_per_m=0, refractive_index=1), POINTS_M)
LINKS *= np.exp(2j * np.pi * abs(SMALL.antenna_positions_m) * 28e9 / 299_792_458)
SURVEY = Survey(LINKS, POINTS_M)
TRAIN = "--n-users 2 --algo imitation --width 4 --steps 1024 --validations 1 --validation-drops 8 --test-drops 4"


def points_of(problems):
    return [[np.flatnonzero((user_m == POINTS_M).all(axis=1)).item() for user_m in one.positions_m] for one in problems]


@pytest.mark.parametrize("survey", [SURVEY, Survey(FROM_FEED, POINTS_M, through_air=False)], ids=["air", "feed"])
@pytest.mark.parametrize("env_id", ["PassActivation-v0", "PassOneShot-v0", "PassShortlist-v0"])
def test_a_drop_is_different_points_with_their_links(survey, env_id):
    env = gym.make(env_id, drops=survey, n_users=5).unwrapped
    for seed in range(10):
        env.reset(seed=seed)
        (points,) = points_of([env.problem])
        assert len(set(points)) == 5
        np.testing.assert_allclose(env.problem.channel, FROM_FEED[points], rtol=1e-8)


def test_no_point_is_in_two_parts():
    def drawn(split):
        env, rng = gym.make("PassActivation-v0", drops=SURVEY, split=split).unwrapped, np.random.default_rng(0)
        return set(np.ravel(points_of(env.source.draw(rng) for _ in range(500))))

    train, validation, test = map(drawn, ["train", "validation", "test"])
    assert list(map(len, [train, validation, test, train | validation | test])) == [160, 20, 20, 200]
    suite = Suite.of(SURVEY, n_drops=100)
    assert set(np.ravel(points_of(map(suite.problem, range(100))))) == test


def test_probings_fading_applies():
    env = gym.make("PassProbing-v1", drops=SURVEY, rician_k_db=None).unwrapped
    env.reset(seed=0)
    ratios = env.true_problem.channel / FROM_FEED[points_of([env.true_problem])[0]]
    np.testing.assert_allclose(ratios, np.tile(ratios[0] / abs(ratios[0]), (4, 1)), rtol=1e-8)
    assert np.angle(ratios[0]).std() > 0.5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make("PassActivation-v0", drops=SURVEY.split("train"), split="test"), "has no test part"),
        (lambda: agents.train(drops=SURVEY.split("train")), "has no validation part"),
        (lambda: Survey(abs(LINKS)), "must be complex"),
        (lambda: Survey(LINKS * np.nan), "finite"),
        (lambda: Survey(0 * LINKS), "every link is zero"),
        (lambda: Survey(LINKS, POINTS_M[1:]), r"shape \(200, 2 or 3\)"),
        (lambda: Suite.of(Survey(LINKS[:30])), "3 points, too few for 4 users"),
        (lambda: gym.make("PassActivation-v0", drops=SURVEY, n_antennas=40), "n_antennas = 6"),
        (lambda: gym.make("PassActivation-v0", drops=SURVEY, n_waveguides=4), "cannot share"),
        (lambda: gym.make("PassTracking-v0", drops=SURVEY), "a survey has links only"),
        (lambda: gym.make("PassPlacement-v0", drops=SURVEY), "a survey has links only"),
        (lambda: Suite.of(SURVEY, env="tracking"), "links only at its points"),
        (lambda: baselines.solve("conventional", SURVEY.problem(0, SMALL)), "a survey has none"),
        (lambda: sweep(["greedy"], {"carrier_hz": [1e9, 2e9]}, suite=SURVEY), "carrier_hz cannot vary"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_points_that_no_antenna_reaches_are_counted():
    survey = Survey(LINKS * (np.arange(200) >= 7)[:, None], POINTS_M)
    assert (len(survey), survey.n_unreached) == (193, 7) and np.array_equal(survey.positions_m, POINTS_M[7:])


def test_files(tmp_path):
    np.save(tmp_path / "turned.npy", LINKS.T)
    np.savetxt(tmp_path / "links.txt", LINKS)
    io.savemat(tmp_path / "both.mat", {"H_re": LINKS.real, "H_im": LINKS.imag, "positions_m": POINTS_M})
    np.savez(tmp_path / "newer.npz", links=LINKS, format_version=2)
    for name, options in {"turned.npy": {"axes": "antennas,points"}, "links.txt": {}, "both.mat": {}}.items():
        np.testing.assert_array_equal((survey := read_survey(tmp_path / name, **options)).rows, LINKS)
    np.testing.assert_array_equal(survey.positions_m, POINTS_M)
    np.testing.assert_allclose(read_survey(DATA / "formats" / "v1" / "survey.npz").rows, LINKS[:40], rtol=1e-6)
    with pytest.raises(ValueError, match="newer format"):
        read_survey(tmp_path / "newer.npz")


def test_a_run_knows_its_survey(cli, tmp_path, caplog):
    np.savez("site.npz", links=LINKS, positions_m=POINTS_M)
    np.savez("other.npz", links=LINKS[1:])
    assert cli(f"train --survey site.npz {TRAIN} --out run")[0] == 0
    assert json.loads((tmp_path / "run" / "run.json").read_text())["drops"]["through_air"]
    assert cli("benchmark run --survey site.npz --n-users 3 --n-drops 4")[0] == cli("train --resume run")[0] == 0
    np.savez("rounded.npz", links=LINKS.round(9))
    assert "knows none of these" in cli("benchmark run --survey rounded.npz --n-users 2 --n-drops 2")[2]
    cli("benchmark greedy --survey site.npz --carrier-hz 3e9 --n-drops 2")
    assert "must be the survey's own" in caplog.text
    with pytest.raises(ValueError, match="trained or validated on"):
        benchmark(["run"], SURVEY.split("all"), config=SMALL, n_drops=4)
    with pytest.raises(ValueError, match="these drops differ"):
        agents.resume("run", drops=read_survey("other.npz"))


def test_a_sweep_keeps_its_users():
    swept = sweep(["optimal"], {"n_users": [2, 5], "feed_x_m": [0, -10]}, suite=SURVEY, n_drops=3)
    suite = Suite.of(SURVEY, {"n_users": 5}, n_drops=3)
    config = SMALL.replace(feed_x_m=-10)
    problems = [Problem.from_positions(config, suite.problem(drop).positions_m[:2]) for drop in range(3)]
    expected = [baselines.solve("optimal", problem).value for problem in problems]
    np.testing.assert_allclose(swept.values("optimal")[0, 1, 0], expected, rtol=1e-8)


def test_the_suite_traced_has_only_test_points():
    survey, suite = shipped_survey("traced"), Suite.load("traced")
    assert (
        "paper did not train on tx_power_dbm=0 (only 20), survey=traced" in benchmark(["paper"], suite.first(1)).table()
    )
    assert not suite.drops.among(np.append(survey.split("train").keys(), survey.split("validation").keys())).any()


def shadowed(rng):
    return Problem.random(Config(obstacles="warehouse", wall_reflection=-0.4), rng).channel


@pytest.mark.parametrize("source", ["survey", "file", "function"])
def test_filter_takes_its_prior_from_the_site(source):
    channels = np.array([shadowed(seed) for seed in range(200)])
    drops = {"survey": Survey(np.vstack(channels), through_air=False), "file": channels, "function": shadowed}[source]
    report = benchmark(["filter"], drops, env="probing", config={"tx_power_dbm": -5}, n_drops=16)
    assert report.values("filter").mean() > 0.8 * report.optimum.mean()


def test_a_prior_never_holds_the_users_that_it_is_to_find(monkeypatch):
    suite, held = Suite.of(FROM_FEED.reshape(100, 2, 6), env="probing").first(10), []

    def play(self, policy, case):
        held.append((len(policy.sample), np.isin(case.problem.channel, policy.sample.rows).any()))

    monkeypatch.setattr(ProbingTask, "play", play)
    for drop in range(10):
        suite.task.on(suite.drops, suite.config).play_reference(
            "filter", Case(suite.problem(drop), np.random.default_rng(0))
        )
    assert set(held) == {(158, False), (160, False)}


def test_a_caption_leaves_out_the_room_that_a_survey_ignores():
    table = benchmark(
        ["greedy"], shipped_survey("traced"), config={"obstacles": "warehouse", "n_users": 2}, n_drops=2
    ).table()
    assert "n_users=2" in table and "warehouse" not in table
