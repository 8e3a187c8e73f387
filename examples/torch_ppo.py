"""PPO in plain torch on the native vector environment: python examples/torch_ppo.py --steps 500000

Add --env PassShortlist-v0, and the same code learns far more.
"""

import gymnasium as gym
import torch
import tyro
from torch import nn

N_ENVS, ROLLOUT, EPOCHS, BATCH, CLIP, LAMBDA = 128, 16, 2, 256, 0.2, 0.9


def collect(envs, network, obs, generator):
    """One rollout, flattened, with the observation to go on from and the EE of the finished episodes."""
    steps, finished = [], []
    for _ in range(ROLLOUT):
        seen = torch.from_numpy(obs)
        output = network(seen)
        log_p = output[:, :-1].log_softmax(1)
        action = torch.multinomial(log_p.exp(), 1, generator=generator)
        obs, reward, terminated, truncated, info = envs.step(action[:, 0].numpy())
        # The score is the EE at the last step, so nothing is owed after a truncation either.
        ended = terminated | truncated
        if ended.any():
            finished += info["final_info"]["energy_efficiency"][ended].tolist()
        steps.append((seen, action, log_p.gather(1, action), output[:, -1], torch.tensor(reward), torch.tensor(ended)))
    rows, advantage, following = [], 0, network(torch.from_numpy(obs))[:, -1]
    for seen, action, log_p, value, reward, ended in reversed(steps):
        advantage = reward.float() - value + ~ended * (following + LAMBDA * advantage)
        rows.append((seen, action, log_p, advantage, advantage + value))
        following = value
    return [torch.cat(column) for column in zip(*rows, strict=True)], obs, finished


def main(steps: int = 500_000, seed: int = 0, env: str = "PassActivation-v0"):
    generator = torch.Generator().manual_seed(seed)
    envs = gym.make_vec(f"pass_gym:{env}", N_ENVS, reward="gain", autoreset_mode="SameStep")
    # One logit per action, and the value last.
    sizes = envs.single_observation_space.shape[0], envs.single_action_space.n + 1
    network = nn.Sequential(nn.Linear(sizes[0], 128), nn.Tanh(), nn.Linear(128, sizes[1]))
    for weights in network.parameters():
        nn.init.normal_(weights, std=0.03, generator=generator)
    optimizer = torch.optim.Adam(network.parameters(), 1e-3)
    obs, _ = envs.reset(seed=seed)
    for done in range(N_ENVS * ROLLOUT, steps + N_ENVS * ROLLOUT, N_ENVS * ROLLOUT):
        with torch.no_grad():
            data, obs, finished = collect(envs, network, obs, generator)
        for _ in range(EPOCHS):
            for rows in torch.randperm(N_ENVS * ROLLOUT, generator=generator).split(BATCH):
                seen, action, old_log_p, advantage, target = (column[rows] for column in data)
                output = network(seen)
                ratio = (output[:, :-1].log_softmax(1).gather(1, action) - old_log_p).exp()[:, 0]
                advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
                gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
                optimizer.zero_grad()
                (0.5 * (output[:, -1] - target).square() - gain).mean().backward()
                optimizer.step()
        print(f"{done} steps: {sum(finished) / max(len(finished), 1) / 1e9:.3f} Gbit/J")
    return network


if __name__ == "__main__":
    tyro.cli(main)
