"""Every objective, access scheme and number of waveguides, against calculations from the rate formulas alone."""

import itertools
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize
from support import DATA, play, problems, reference_cases, watts

from pass_gym import Config, Problem, baselines
from pass_gym.system.access import set_stream
from pass_gym.system.activation import new_activation, score_now
from pass_gym.system.allocation import constants_of
from pass_gym.system.compiled import lean
from pass_gym.system.config import ACCESS_SCHEMES, MEASURES
from pass_gym.system.objectives import address_of_score, energy_efficiency
from pass_gym.system.state import new_allocation

OBJECTIVES = list(MEASURES)
KINDS = [{"objective": objective, "access": access} for objective in OBJECTIVES for access in ACCESS_SCHEMES]
every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: " ".join(kind.values()))


def effective(problem, active):
    """H, with a zero column for a waveguide that is off."""
    config = problem.config
    sums = (problem.channel * active).reshape(config.n_users, config.n_waveguides, -1).sum(axis=2)
    return sums / np.sqrt(np.maximum(active.reshape(config.n_waveguides, -1).sum(axis=1), 1))


def plain_beams(channel):
    """The beams, each user's beam and the order of decoding, as the manual words them."""
    heads, left = [], channel
    while len(heads) < min(len(channel), channel.any(axis=0).sum()):
        heads.append(np.linalg.norm(left, axis=1).argmax())
        left = channel - channel @ np.linalg.pinv(channel[heads]) @ channel[heads]
    beams = np.linalg.pinv(channel[heads])
    beams /= np.linalg.norm(beams, axis=0)
    gains = abs(channel @ beams) ** 2
    return beams, gains.argmax(axis=1), sorted(range(len(channel)), key=lambda k: (k in heads, gains[k].max()))


def is_tdma(config):
    assert config.access in ("noma", "tdma"), (
        f"add {config.access} wherever this is called: its rates, power, beams and budget, from its equations"
    )
    return config.access == "tdma"


def rates_of(config, channel, alpha, beams, beam_of, order):
    gains = abs(channel @ beams) ** 2 * watts(config.tx_power_dbm) / (watts(-174) * config.bandwidth_hz)
    own, sinr = gains[np.arange(len(alpha)), beam_of], np.zeros(len(alpha))
    if is_tdma(config):
        return config.bandwidth_hz / len(alpha) * np.log2(1 + alpha * own)
    beam_powers, order = np.bincount(beam_of, alpha, beams.shape[1]), list(order)
    for user in np.flatnonzero(alpha):
        decoders = [other for other in order[order.index(user) :] if beam_of[other] == beam_of[user]]
        leak = (gains[decoders] / own[decoders, None]).max(axis=0) * (np.arange(beams.shape[1]) != beam_of[user])
        sinr[user] = alpha[user] / (alpha[decoders[1:]].sum() + leak @ beam_powers + 1 / own[decoders].min())
    return config.bandwidth_hz * np.log2(1 + sinr)


def power_of(config, active, alpha):
    sent_w = watts(config.tx_power_dbm) * (alpha.mean() if is_tdma(config) else alpha.sum())
    chains_w = (active.reshape(config.n_waveguides, -1).any(axis=1).sum() - 1) * config.chain_power_w
    circuits_w = config.static_power_w + active.sum() * watts(config.activation_power_dbm) + chains_w
    return circuits_w + sent_w / config.amplifier_efficiency


@pytest.mark.parametrize("case", reference_cases("waveguides"))
def test_reference_waveguides(case):
    problem = Problem.from_positions(Config(**case["config"]), case["users"])
    result = problem.evaluate(np.isin(np.arange(problem.config.total_antennas), case["active"]))
    assert result.value == result.energy_efficiency == pytest.approx(case["energy_efficiency"], rel=1e-9)


@every_kind
@settings(max_examples=25)
@given(st.integers(1, 5), st.integers(1, 3), st.sampled_from([-8, 5, 20]), st.integers(0, 2**32))
def test_scipy_finds_the_same_value(kind, n_users, n_guides, tx_power_dbm, seed):
    rng = np.random.default_rng(seed)
    sizes = {"n_users": n_users, "n_waveguides": n_guides, "n_antennas": 4}
    config = Config(**kind, **sizes, tx_power_dbm=tx_power_dbm, min_rate_bps=rng.uniform(1e6, 8e6, n_users))
    problem, active = Problem.random(config, rng), rng.random(4 * n_guides) < 0.4
    result, channel = problem.evaluate(active), effective(problem, active)
    assume(result.feasible)
    matched = (channel.conj().T / np.linalg.norm(channel, axis=1), np.arange(n_users), [])
    plan = matched if is_tdma(config) else plain_beams(channel)

    # The variables are the logarithm of each power, and last a rate that all must reach, in bit/s/Hz.
    def efficiencies(x):
        return rates_of(config, channel, np.exp(x[:-1]), *plan) / 1e7

    def value(x):
        total = efficiencies(x).sum()
        return {"sum-rate": total, "max-min": x[-1]}.get(config.objective) or total / power_of(
            config, active, np.exp(x[:-1])
        )

    def slack(x):
        budget = [] if is_tdma(config) else [1 - np.exp(x[:-1]).sum()]
        return [*(efficiencies(x) - config.min_rates_bps / 1e7), *(efficiencies(x) - x[-1]), *budget]

    limits = {"bounds": [(-25, 0)] * n_users + [(0.01, 30)], "constraints": {"type": "ineq", "fun": slack}}
    found = [
        optimize.minimize(lambda x: -np.log(value(x)), [*start, 0.1], method="SLSQP", tol=1e-13, **limits).x
        for start in (np.full(n_users, -2.0), *rng.uniform(-5, -1, (2, n_users)))
    ]
    assert result.value == pytest.approx(1e7 * max(value(x) for x in found if min(slack(x)) > -1e-7), rel=1e-6)


@st.composite
def awkward(draw):
    """Several waveguides, some off, with users at the same spot or without any channel."""
    n_users, n_guides = draw(st.sampled_from([1, 2, 3, 5, 11, 20])), draw(st.integers(1, 5))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rates = rng.choice([0, 1e5, 2e6], n_users)
    config = Config(n_users=n_users, n_waveguides=n_guides, n_antennas=3, min_rate_bps=rates)
    channel = Problem.random(config, rng).channel
    if draw(st.booleans()):
        channel[-1] = channel[0]
    if draw(st.booleans()):
        channel[rates == 0] = 0
    return Problem(config.replace(tx_power_dbm=draw(st.sampled_from([-10, 20]))), channel), rng.random(
        3 * n_guides
    ) < 0.4


@every_kind
@settings(max_examples=150)
@given(awkward())
def test_every_rate_follows_from_the_returned_beams_and_powers(kind, case):
    config, active = case[0].config.replace(**kind), case[1]
    problem = Problem(config, case[0].channel)
    result = problem.evaluate(active)
    if not result.feasible:
        assert result.value == result.alpha.sum() == 0 and result.required_power_w > watts(config.tx_power_dbm)
        return
    rates = rates_of(config, effective(problem, active), result.alpha, result.beams, result.beam_of, result.sic_order)
    np.testing.assert_allclose(result.rates_bps, rates, rtol=1e-7, atol=1e-3)
    np.testing.assert_allclose(np.linalg.norm(result.beams, axis=0)[result.beam_of[rates > 0]], 1)
    assert (rates >= config.min_rates_bps * (1 - 1e-7)).all() and sorted(result.sic_order) == list(range(len(rates)))
    assert result.alpha.min() >= 0 and (result.alpha.max() if is_tdma(config) else result.alpha.sum()) < 1 + 1e-9
    power_w = power_of(config, active, result.alpha)
    expected = dict(zip(OBJECTIVES, [rates.sum() / power_w, rates.sum(), rates.min()], strict=True))
    assert result.value == pytest.approx(expected[config.objective], rel=1e-7, abs=1e-3)
    assert result.energy_efficiency == pytest.approx(expected["energy-efficiency"], rel=1e-7, abs=1e-3)
    assert result.total_power_w == pytest.approx(power_w)


@every_kind
def test_one_waveguide_that_is_on_is_the_papers_system(kind):
    two = Problem.random(Config(n_waveguides=2, n_users=12, min_rate_bps=1e6, **kind), 0)
    one, active = Problem(two.config.replace(n_waveguides=1), two.channel[:, 40:]), np.arange(80) % 41 == 40
    np.testing.assert_allclose(two.evaluate(active).alpha, one.evaluate(active[40:]).alpha, rtol=1e-6)
    assert two.evaluate(active).value == pytest.approx(one.evaluate(active[40:]).value, rel=1e-12)


@every_kind
@settings(max_examples=150)
@given(problems(max_antennas=11))
def test_optimal_equals_exhaustive(kind, problem):
    problem = Problem(problem.config.replace(**kind), problem.channel)
    found, best = baselines.solve("optimal", problem), baselines.solve("exhaustive", problem)
    assert found.certified and found.feasible == best.feasible
    assert found.value == pytest.approx(best.value, rel=1e-9, abs=1e-6)


@every_kind
def test_solvers_on_two_waveguides(kind):
    problem = Problem.random(Config(n_waveguides=2, n_antennas=4, min_rate_bps=2e6, **kind), 1)
    best = max(problem.evaluate(mask).value for mask in itertools.product([False, True], repeat=8))
    for name in set(baselines.solvers.registry.BUILT_IN) - {"optimal", "conventional"}:
        solution = baselines.solve(name, problem)
        assert 0 < solution.value <= best * (1 + 1e-9) and solution.certified == (name == "exhaustive")
        assert name not in ("exhaustive", "annealing", "tabu") or solution.value > 0.97 * best
    np.testing.assert_allclose(baselines.solve("min-power", problem).result.rates_bps, 2e6)
    with pytest.raises(ValueError, match="optimal can prove nothing with n_waveguides = 2"):
        baselines.solve("optimal", problem)


def test_annealing_keeps_its_budget_and_gains_from_it():
    drops = [Problem.random(Config(n_waveguides=2), seed) for seed in range(8)]
    totals = [sum(baselines.solve("greedy", drop).value for drop in drops)]
    for budget in (3000, 70_000):
        solutions = [baselines.solve("annealing", drop, max_evaluations=budget) for drop in drops]
        assert {solution.evaluations for solution in solutions} == {budget}
        totals.append(sum(solution.value for solution in solutions))
    assert totals[0] < totals[1] < totals[2]


@pytest.mark.parametrize("env_id", ["PassActivation-v0", "PassOneShot-v0", "PassShortlist-v0"])
@pytest.mark.parametrize("fields", [KINDS[2], KINDS[5], KINDS[0] | {"n_waveguides": 3}, KINDS[3] | {"n_waveguides": 2}])
def test_environments_reward_the_objective(env_id, fields):
    env = gym.make(env_id, n_antennas=8, **fields, **({"reward": "gain"} if "Activation" in env_id else {}))
    rewards, info = play(env, baselines.as_policy("greedy", env), seed=0)
    best = baselines.solve("greedy", env.unwrapped.problem)
    assert sum(rewards) * 1e9 == pytest.approx(info["value"]) == best.value
    assert info["energy_efficiency"] == pytest.approx(best.energy_efficiency)


def test_reconfigure_changes_the_objective_and_a_policy_follows():
    env = gym.make("PassActivation-v0", n_antennas=10)
    policy = baselines.as_policy("optimal", env)
    for kind in KINDS:
        env.unwrapped.reconfigure(**kind)
        reached = play(env, policy, seed=0)[1]["value"]
        assert reached == pytest.approx(
            baselines.solve("optimal", Problem.random(Config(n_antennas=10, **kind), 0)).value
        )


def test_a_settings_file_chooses_the_system(cli):
    status, out, _ = cli("benchmark --config", DATA / "formats" / "v2" / "settings.toml")
    assert status == 0 and "sum rate (Mbit/s)" in out and "certified optimum" in out


def test_the_strongest_user_gets_nothing_where_that_is_best():
    """Without circuits, the EE is highest if only the weak user's minimum is sent."""
    config = Config(n_users=2, n_antennas=1, min_rate_bps=[30e6, 0], static_power_w=0, activation_power_dbm=-300)
    channel = np.array([[1e-4], [1.1e-4]], complex)
    best = 30e6 / (7 * config.noise_power_w / 1e-8 / config.amplifier_efficiency)
    result = Problem(config, channel).evaluate([1])
    assert result.value == pytest.approx(best, rel=1e-9) and result.alpha[1] == 0
    env = gym.make("PassActivation-v0", config=config)
    env.reset(options={"channel": channel})
    assert env.step(0)[4]["value"] == pytest.approx(best, rel=1e-9)


def test_no_proof_takes_rounding_for_a_gain():
    config = Config(n_users=6, n_antennas=11, objective="sum-rate", tx_power_dbm=250, min_rate_bps=1e-3)
    n_certified = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        problem = Problem(config, Problem.random(config, rng).channel * (rng.random((6, 11)) < 0.4))
        found, best = baselines.solve("optimal", problem), baselines.solve("exhaustive", problem)
        assert best.feasible == problem.channel.any(axis=1).all()
        assert not found.certified or found.value == pytest.approx(best.value, rel=1e-9)
        n_certified += found.certified and best.feasible
    assert n_certified >= 15


def test_matchings_trace_tells_the_value_from_the_ee():
    solution = baselines.solve("matching", Problem.random(Config(objective="sum-rate", n_antennas=8), 0))
    assert solution.trace.value[-1] == pytest.approx(solution.value)
    assert solution.trace.energy_efficiency[-1] == pytest.approx(solution.energy_efficiency)


def test_small_values_keep_their_digits(cli):
    Path("users.csv").write_text("x,y\n1,2\n")
    flags = "--objective sum-rate --bandwidth-hz 1 --min-rate-bps 0.5 --n-antennas 4"
    status, out, _ = cli(f"solve users.csv {flags}")
    assert status == 0 and "0.00 " not in out.replace("10.00 ", "") and "5e-07" in out


@pytest.mark.parametrize("objective", ["energy-efficiency", "sum-rate"])
@pytest.mark.parametrize("n_streams", [1, 2, 5])
def test_streams_keep_both_their_upper_limits_and_the_shared_budget(objective, n_streams):
    """No built-in scheme has both, so this one takes its streams from the sums."""
    config = Config(n_users=5, objective=objective, access="tdma", tx_power_dbm=0)
    system, rng = np.array([constants_of(config)])[0], np.random.default_rng(0)
    system.reduce_address = address_of_score(limited_streams)
    if n_streams == 1 and objective == "energy-efficiency":
        system.score_address = address_of_score(energy_efficiency.score_one_stream)
    for _ in range(30):
        slopes, most = 10 ** rng.uniform(-3, -1, n_streams), 10 ** rng.uniform(0.5, 2.5, n_streams)
        most[rng.random(n_streams) < 0.3] = np.inf
        state = new_activation(np.zeros((5, 1), complex), system, new_allocation())
        sums = state.sums
        sums[0, :n_streams].real, sums[0, :n_streams].imag, sums[0, -1] = slopes, most, n_streams

        def value(shares, slopes=slopes):
            power_w = 0.1 + n_streams * watts(3) + watts(0) / 0.8 * shares.sum()
            return np.log2(1 + shares / slopes).sum() / (1 if objective == "sum-rate" else power_w)

        limits = {"bounds": optimize.Bounds(slopes, np.minimum(slopes * most, 1)), "tol": 1e-13, "method": "SLSQP"}
        budget = {"type": "ineq", "fun": lambda shares: 1 - shares.sum()}
        best = optimize.minimize(lambda x: -np.log(value(x)), slopes, constraints=budget, **limits).x
        assert score_now(state) == pytest.approx(2e6 * value(best), rel=1e-6)


@lean
def limited_streams(sums, system, allocation, floor_bps):
    n_streams, needed = int(sums[0, -1].real), 0.0
    for stream in range(n_streams):
        needed += set_stream(allocation.streams[stream], sums[0, stream].real, 1.0, sums[0, stream].imag)
    allocation.fixed_share, allocation.fixed_rate_bps, allocation.n_streams = 0.0, 0.0, n_streams
    return needed
