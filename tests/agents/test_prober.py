import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from pass_gym import Probing, Problem, agents, baselines
from pass_gym.agents import Training
from pass_gym.agents.training.learners import all_actions
from pass_gym.agents.training.soap import Soap
from pass_gym.baselines.reference import mean_values
from pass_gym.envs import PassVecEnv
from pass_gym.envs.probing.batch import ProbingBatch
from pass_gym.envs.probing.settings import DEFAULT_CONFIG
from pass_gym.experiments import Suite, benchmark

ID = "PassProbing-v1"


def mean_value(policy, config, max_steps=64):
    problems, settings = [Problem.random(config, seed) for seed in range(200)], Probing(max_steps=max_steps)
    policy = baselines.as_policy(policy, gym.make(ID, config=config)) if isinstance(policy, str) else policy
    return mean_values(ProbingBatch.of(problems, settings, np.random.default_rng(0)), policy).mean()


@pytest.mark.parametrize("name", ["prober", "prober-tight"])
def test_a_shipped_prober_beats_locate_without_its_critic(name):
    agent = agents.load(name)
    for weights in agent.network.trunk.critic.parameters():
        weights.data.zero_()
    assert mean_value(agent, agent.config) > 1.02 * mean_value("locate", agent.config)


def test_a_few_seconds_of_training_beat_matching(monkeypatch):
    monkeypatch.setattr(all_actions, "_ROUND_STEPS", 4096)
    training = Training(steps=80_000, validations=1, validation_drops=50)
    agent = agents.load(
        agents.train({**vars(DEFAULT_CONFIG), "n_antennas": 12}, training, settings=Probing(max_steps=24))
    )
    assert mean_value(agent, agent.config, 24) > 1.02 * mean_value("matching", agent.config, 24)


def test_a_stopped_run_ends_on_the_same_agent(monkeypatch):
    def stop(steps, total, value):
        if steps == 256:
            raise KeyboardInterrupt

    monkeypatch.setattr(all_actions, "_ROUND_STEPS", 128)
    training = Training(steps=2048, width=4, validation_drops=2, users_range=(1, 5), antennas_range=(2, 6))
    settings = Probing(max_steps=4, report_noise_db=1)
    whole = agents.train(training=training, settings=settings)
    with pytest.raises(KeyboardInterrupt):
        agents.train(training=training, settings=settings, out="stopped", report=stop)
    pair = [agents.load(folder / "checkpoint.safetensors") for folder in (whole, agents.resume("stopped"))]
    assert pair[0].digest() == pair[1].digest() and pair[0].config == DEFAULT_CONFIG


def test_a_network_for_several_waveguides_treats_them_alike_and_a_warm_start_keeps_its_kind():
    config, settings = DEFAULT_CONFIG.replace(n_waveguides=2, n_antennas=5), Probing(max_steps=4)
    new, warm = (
        agents.load(agents.train(config, Training(steps=1, validation_drops=1, init=init), settings=settings))
        for init in (None, "prober")
    )
    env, channel, order = gym.make(ID, config=config), Problem.random(config, 0).channel, np.roll(np.arange(10), 5)
    logits = []
    for antennas in (np.arange(10), order):
        env.reset(options={"channel": channel[:, antennas]})
        logits.append(new.network.logits([env.step(antennas[action])[0] for action in (1, 7, 4)][-1][None])[0])
    np.testing.assert_allclose(logits[1], logits[0][[*order, 10]], atol=1e-5)
    assert not warm.architecture.by_waveguide


def test_the_critic_is_told_what_each_action_would_give():
    problem = Problem.random(DEFAULT_CONFIG.replace(n_antennas=5), 0)
    batch, truth = ProbingBatch.of([problem], Probing(), np.random.default_rng(0)), np.zeros((1, 6, 6), np.float32)
    batch.begin(batch.everyone, active := np.arange(5) % 2 == 1)
    batch.run(all_actions._try_every_action, batch.everyone, truth, 1e9, 1e-4)
    for action, told in enumerate(truth[0]):
        result = problem.evaluate(after := active ^ (np.arange(5) == action))
        amplitudes = abs(problem.channel[:, after].sum(axis=1)) / 1e-4
        assert told == pytest.approx([result.value / 1e9, result.required_power_w / 1e-4, *amplitudes], rel=1e-5)


def test_soap_is_adam_for_vectors_and_undoes_a_skewed_bowl_for_matrices():
    generator = torch.Generator().manual_seed(0)
    skew = torch.linalg.qr(torch.randn(8, 8, generator=generator)).Q * torch.logspace(-2, 0, 8)
    ends = {}
    for name, make in [("soap", Soap), ("adam", lambda weights: torch.optim.Adam(weights, betas=(0.9, 0.99)))]:
        optimizer = make([matrix := torch.ones(8, 8).requires_grad_(), vector := torch.ones(8).requires_grad_()])
        optimizer.param_groups[0]["lr"] = 0.05
        for _ in range(150):
            optimizer.zero_grad()
            ((error := (matrix @ skew).square().sum()) + (vector @ skew).square().sum()).backward()
            optimizer.step()
        ends[name] = error.item(), vector.detach()
    np.testing.assert_allclose(ends["soap"][1], ends["adam"][1], atol=1e-3)
    assert ends["soap"][0] < 0.5 * ends["adam"][0]


def test_the_public_policy_trains_and_its_zip_plays_other_sizes():
    env, size = PassVecEnv(ID, 8, n_antennas=6, max_steps=8), {"features_extractor_kwargs": {"width": 4}}
    model = PPO(agents.ProberPolicy, env, n_steps=8, policy_kwargs=size, seed=0)
    before = model.policy.parameters_to_vector()
    model.learn(64).save("mine.zip")
    assert (PPO.load("mine.zip").policy.parameters_to_vector() != before).any()
    report = benchmark({"mine": "mine.zip"}, Suite.load("probing").first(2))
    assert not report.failures and report["mine"].n_active > 0 and report["mine"].candidates == 0
    with pytest.raises(ValueError, match="ProbingLayout"):
        PPO(agents.ProberPolicy, gym.make("PassActivation-v0"))


def test_agents_of_other_tasks_and_probers_refuse_each_others_work():
    with pytest.raises(ValueError, match="PassProbing-v1"):
        agents.load("prober").solve(Problem.random(DEFAULT_CONFIG, 0))
    for agent, suite in [("prober", "paper"), ("paper", "probing")]:
        with pytest.raises(ValueError, match="was trained for"):
            benchmark([agent], suite, n_drops=1)
