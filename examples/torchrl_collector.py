"""TorchRL's GymEnv and a collector, with a shipped agent as the policy: python examples/torchrl_collector.py"""

import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymEnv, check_env_specs

from pass_gym import agents


def main():
    env = GymEnv("pass_gym:PassActivation-v0", reward="gain", categorical_action_encoding=True)
    check_env_specs(env)
    env.set_seed(0)
    agent = agents.load("paper")

    def act(obs):
        return torch.as_tensor(agent.predict(obs.numpy(), deterministic=True)[0])

    policy = TensorDictModule(act, in_keys=["observation"], out_keys=["action"])
    collector = Collector(env, policy, frames_per_batch=100, total_frames=200)
    for batch in collector:
        episodes = batch["next", "done"].sum()
        print(f"{episodes} episodes: about {batch['next', 'reward'].sum() / episodes:.3f} Gbit/J")
    collector.shutdown()


if __name__ == "__main__":
    main()
