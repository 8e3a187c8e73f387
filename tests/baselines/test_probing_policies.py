import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import play

from pass_gym import Config, Probing, Problem, baselines
from pass_gym.baselines.probing.episode import Episode
from pass_gym.baselines.probing.particles import Particles
from pass_gym.baselines.probing.policies import CANDIDATES, RULES, default_options
from pass_gym.baselines.reference import mean_values
from pass_gym.envs.probing.batch import ProbingBatch
from pass_gym.envs.probing.settings import DEFAULT_CONFIG
from pass_gym.system.channel import unit_amplitude

ID = "PassProbing-v1"
PROBLEMS = [Problem.random(DEFAULT_CONFIG, seed) for seed in range(100)]


def mean_value(name, max_steps=64, **options):
    batch = ProbingBatch.of(PROBLEMS, Probing(max_steps=max_steps), np.random.default_rng(0))
    return mean_values(batch, baselines.as_policy(name, gym.make(ID), **options)).mean()


def test_the_rules_rank_as_the_manual_says():
    bound = np.mean([baselines.solve("optimal", problem).value for problem in PROBLEMS])
    shares = {name: mean_value(name) / bound for name in RULES}
    assert shares["hold"] * bound == pytest.approx(
        np.mean([one.evaluate(np.arange(40) == 20).value for one in PROBLEMS])
    )
    assert 1 > shares["filter"] > shares["locate"] + 0.02 > 0.86
    assert shares["locate"] > max(shares["matching"], shares["scan"])
    assert min(shares["matching"], shares["scan"]) > shares["hold"] + 0.03


def test_beliefs_and_particles_predict_what_they_have_not_heard():
    """Their errors are set against those of the prior, and of taking a logged change to hold."""
    errors = []
    for problem in PROBLEMS:
        batch = ProbingBatch.of([problem], Probing(), rng := np.random.default_rng(0))
        episode = Episode(DEFAULT_CONFIG, 0, batch.layout.split(batch.obs[0]), rng)
        particles, links = Particles(episode, 0.12, 128, 0.01), problem.channel / unit_amplitude(DEFAULT_CONFIG)
        prior = particles.belief.amplitudes
        for action in (10, 30, 10, 20, 30, 10, 20, 30):
            batch.step(batch.everyone, np.array([action]))
            particles.update(action)
        # Antennas 10 and 30 are on, and all three have never been on together.
        true, logged = (
            abs(links[:, [10, 20, 30]].sum(axis=1)),
            episode.amplitudes + episode.seen["amplitude_change"][:, 20],
        )
        guesses = [particles.belief.amplitudes - abs(links), prior - abs(links)]
        guesses += [abs(particles.after_toggles()[0][20, :, 0]).mean(axis=0) - true, logged - true]
        errors.append([np.mean(guess**2) for guess in guesses])
    belief, prior, filtered, logged = np.mean(errors, axis=0)
    assert belief < 0.5 * prior and filtered < 0.25 * logged


def test_particles_learn_from_the_score_how_two_waveguides_interfere():
    """They predict the score after undoing the last toggle, with and without fitting the reported scores."""
    config, errors = DEFAULT_CONFIG.replace(n_waveguides=2), {0.01: [], 1000: []}
    for seed, value_tolerance in itertools.product(range(40), errors):
        problem, rng = Problem.random(config, seed), np.random.default_rng(0)
        batch = ProbingBatch.of([problem], Probing(), rng)
        episode = Episode(config, 0, batch.layout.split(batch.obs[0]), rng)
        particles = Particles(episode, 0.12, 64, value_tolerance)
        for action in (20, 60, 15, 15, 65, 65, 15):
            batch.step(batch.everyone, np.array([action]))
            particles.update(action)
        true = np.stack([problem.channel[:, [15, 20]].sum(axis=1), problem.channel[:, 60]]) / unit_amplitude(config)
        np.testing.assert_allclose(particles.belief.heard, abs(true), atol=1e-3)
        sums, n_on = particles.after_toggles()
        value = problem.evaluate(np.isin(np.arange(80), [20, 60])).value
        errors[value_tolerance].append(abs(episode.scores_if(sums[15], n_on[15]).clip(0).mean() - value))
    assert np.mean(errors[0.01]) < 0.25 * np.mean(errors[1000])


def test_scan_finds_the_optimum_where_its_measurements_settle_every_phase():
    env = gym.make(ID, n_antennas=3, length_m=4, max_steps=12)
    policy = baselines.as_policy("scan", env, pairs=1, span=1.0)
    for seed in range(10):
        reached = play(env, policy, seed=seed)[1]["value"]
        assert reached == pytest.approx(baselines.solve("exhaustive", env.unwrapped.true_problem).value)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize(
    "kwargs",
    [
        {"n_users": 1, "n_antennas": 1},
        {"n_antennas": 2, "objective": "max-min", "access": "tdma"},
        {"n_antennas": 5, "n_waveguides": 3, "objective": "sum-rate", "report_noise_db": 3},
        {"config": Config(n_antennas=3, antenna_x_m=(9, -9, 0), width_m=0)},
        {"n_antennas": 4, "objective": lambda channel, system: 1e6 * abs(channel).min()},
        {"n_antennas": 4, "tx_power_dbm": -80},
        {"n_antennas": 4, "drops": lambda rng: 3e-4 * (rng.random((4, 4)) < 0.5) + 0j},
    ],
)
def test_a_rule_plays_any_system_from_any_start_and_keeps_an_antenna_on(name, kwargs):
    env = gym.make(ID, max_steps=24, **kwargs)
    policy, size = baselines.as_policy(name, env), env.unwrapped.config.total_antennas
    for start in (np.zeros(size, bool), np.ones(size, bool)):
        obs, _ = env.reset(seed=0, options={"active": start})
        for _ in range(24):
            obs, *_, info = env.step(policy.predict(obs)[0])
            assert info["active"].any()


@pytest.mark.parametrize("name", RULES)
def test_asking_twice_changes_nothing_and_a_copy_goes_on(name):
    env = gym.make(ID, max_steps=12)
    once, twice = (baselines.as_policy(name, env, seed=1) for _ in range(2))
    obs, _ = env.reset(seed=0)
    obs, *_ = env.step((once.predict(obs)[0], twice.predict(obs)[0])[0])
    for _ in range(8):
        action = once.predict(obs)[0]
        assert twice.predict(obs)[0] == twice.predict(obs)[0] == action
        obs, *_ = env.step(action)
    assert pickle.loads(pickle.dumps(once)).predict(obs)[0] in env.action_space


def test_tuning_suits_a_rule_to_a_short_episode():
    options = baselines.tune("scan", gym.make(ID, max_steps=16), episodes=10)
    assert options["pairs"] < default_options("scan")["pairs"]
    assert mean_value("scan", 16, **options) > 1.03 * mean_value("scan", 16)


def test_options_are_checked_and_tuning_can_start_from_their_defaults():
    env = gym.make(ID)
    assert all(value in CANDIDATES[option] for name in RULES for option, value in default_options(name).items())
    for name, options, message in [
        ("optimal", {}, "probing policy"),
        ("locate", {"pairs": 2}, "locate option"),
        ("hold", {"stop": 1}, "hold takes no options"),
        ("locate", {"stop": 2}, "stop"),
        ("filter", {"draws": 1.5}, "draws"),
    ]:
        with pytest.raises(ValueError, match=message):
            baselines.as_policy(name, env, **options)
    with pytest.raises(ValueError, match="raw"):
        baselines.as_policy("hold", env).predict(gym.make("PassActivation-v0").reset(seed=0)[0])
