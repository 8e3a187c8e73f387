"""Rician fading and phase errors."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from pass_gym import Config, Problem, baselines
from pass_gym.envs.core.gain_maps import follows_model
from pass_gym.experiments import Suite, benchmark, sweep
from pass_gym.system.channel import antennas_of

FADING = {"rician_k_db": 3, "phase_error_deg": 40}
USERS = np.array([[1.0, 2.0], [-6.5, 0.3], [4.0, -4.0], [9.0, 1.0]])


def over_model(problem):
    plain = problem.config.replace(rician_k_db=None, phase_error_deg=0)
    return problem.channel / Problem.from_positions(plain, problem.positions_m).channel


@pytest.mark.parametrize("rician_k_db", [-300, 0, 10])
def test_amplitudes_follow_scipys_rice_distribution(rician_k_db):
    links = over_model(Problem.random(Config(n_users=20, n_antennas=1000, rician_k_db=rician_k_db), 0))
    factor = 10 ** (rician_k_db / 10)
    rice = stats.rice(np.sqrt(2 * factor), scale=np.sqrt(0.5 / (factor + 1)))
    assert stats.kstest(abs(links).ravel(), rice.cdf).pvalue > 0.01
    assert np.mean(abs(links) ** 2) == pytest.approx(1, abs=0.03)
    assert links.mean() == pytest.approx(np.sqrt(factor / (factor + 1)), abs=0.03)
    assert abs(np.corrcoef(links)[np.triu_indices(20, 1)]).max() < 0.12


def test_a_phase_error_is_uniform_and_the_same_for_all_users():
    links = over_model(Problem.random(Config(n_antennas=2000, phase_error_deg=30), 0))
    assert np.allclose(links, links[0]) and np.allclose(abs(links), 1)
    assert stats.kstest(np.degrees(np.angle(links[0])), stats.uniform(-30, 60).cdf).pvalue > 0.01


def test_the_seed_draws_the_fading_and_a_given_channel_gets_none():
    config = Config(**FADING)
    first, again, other = (Problem.from_positions(config, USERS, seed).channel for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).all()
    assert not np.allclose(*(over_model(Problem.from_positions(config, users)) for users in (USERS, -USERS)))
    env = gym.make("PassActivation-v0", config=config)
    env.reset(seed=5, options={"channel": first})
    assert (env.unwrapped.problem.channel == first).all()
    env.reset(seed=5)
    assert (env.unwrapped.problem.channel == Problem.random(config, 5).channel).all()
    assert not follows_model(env.unwrapped.problem, antennas_of(env.unwrapped.problem.config))


def test_a_curriculum_turns_fading_on_and_off():
    envs = gym.make_vec("PassShortlist-v0", 2)
    for rician_k_db in (None, 0, None):
        envs.reconfigure(rician_k_db=rician_k_db)
        envs.reset(seed=0)
        assert [follows_model(problem, antennas_of(problem.config)) for problem in envs.get_attr("problem")] == [
            rician_k_db is None
        ] * 2


@pytest.mark.parametrize("fields", [{}, {"objective": "max-min"}, {"access": "tdma", "objective": "sum-rate"}])
def test_optimal_still_certifies(fields):
    for seed in range(10):
        problem = Problem.random(Config(n_antennas=11, tx_power_dbm=-10, **FADING, **fields), seed)
        found = baselines.solve("optimal", problem)
        assert found.certified and found.value == pytest.approx(baselines.solve("exhaustive", problem).value)


def test_the_conventional_antenna_fades_like_one_at_the_feed():
    config = Config(n_antennas=5, n_waveguides=2, activation_power_dbm=-300, **FADING)
    problem = Problem.random(config, 0)
    assert baselines.solve("conventional", problem).value == pytest.approx(
        problem.evaluate(np.arange(10) % 5 == 2).value
    )


def test_a_suites_drop_keeps_its_fading_in_every_part_and_at_every_point():
    suite = Suite.random(Config(rician_k_db=0), 6)
    scattered = [over_model(suite.problem(drop)) * np.sqrt(2) - 1 for drop in (3, 4)]
    assert not np.allclose(*scattered)
    assert (suite.part(3, 5).problem(0).channel == suite.problem(3).channel).all()
    seen = []

    def spy(problem, rng):
        factor = 10 ** (problem.config.rician_k_db / 10)
        seen.append((over_model(problem) * np.sqrt(factor + 1) - np.sqrt(factor))[:2])
        return np.ones(40, bool)

    spy.keep = (_ for _ in ())  # A generator cannot be pickled, so the spy plays in place.
    sweep([spy], {"rician_k_db": [0, 10], "n_users": [2, 4]}, suite=suite.part(3, 4))
    assert len(seen) >= 4 and np.allclose(seen, scattered[0][:2])


def test_solve_and_benchmark_meet_the_same_fading_on_a_file(cli):
    np.save("users.npy", np.array([USERS, USERS, -USERS]))
    values = benchmark(["optimal"], "users.npy", config=FADING).values("optimal")[0]
    _, out, _ = cli("solve users.npy --rician-k-db 3 --phase-error-deg 40 --drop 1 --json")
    assert json.loads(out)["value"] == values[1] != values[0]


@pytest.mark.parametrize("field", FADING)
def test_moving_users_refuse_it_by_name(field, cli):
    with pytest.raises(ValueError, match=f"moving users have no model of {field}"):
        gym.make("PassTracking-v0", **{field: 5})
    with pytest.raises(ValueError, match=field):
        gym.make("PassTracking-v0").unwrapped.reconfigure(**{field: 5})
    for command in (f"benchmark --env tracking --{field} 5", f"sweep --env tracking --vary {field}=1,5"):
        status, _, errors = cli(command)
        assert status != 0 and f"no model of {field}" in errors


def test_fading_that_cannot_apply_is_reported(caplog):
    channel = Problem.random(Config(), 0).channel
    for drops in (channel, lambda rng: channel, lambda rng, config: channel):
        caplog.clear()
        gym.make("PassActivation-v0", config=FADING, drops=drops, split="all").reset(seed=0)
        assert "rician_k_db" in caplog.text and "phase_error_deg" in caplog.text
    with pytest.raises(ValueError, match="does not apply phase_error_deg"):
        sweep(["greedy"], {"phase_error_deg": [0, 90]}, suite=drops, n_drops=2)
    caplog.clear()
    sweep(["greedy"], {"rician_k_db": [0]}, suite=lambda rng, config: Problem.random(config, rng).channel, n_drops=2)
    assert not caplog.text
