"""From your own system to a paper's two figures: SAC slides antennas for users who walk among pillars.

python examples/walking_users.py --out runs/walking   # about half an hour
"""

from pathlib import Path

import tyro
from objectives import uplink_ee
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import VecNormalize

from pass_gym import Config, Placement, agents
from pass_gym.envs import PassVecEnv
from pass_gym.experiments import Wrapped, sweep

PILLARS = [(x_m, y_m, 1, 1, 2.9) for x_m in (-6, -2, 2, 6) for y_m in (-2, 2)]
CONFIG = Config(objective=uplink_ee, n_users=2, n_antennas=4, obstacles=PILLARS, wall_reflection=-0.4, tx_power_dbm=0)
SETTINGS = Placement(speed_m_per_s=1, frame_s=1, move_energy_j_per_m=0.001)
POWERS_DBM = (-20, -10, 0, 10)  # SAC trains at CONFIG's power alone.
BASELINES = ("search", "follow", "hold", "centre", "conventional", "random")


def train(folder: Path, steps: int, seed: int) -> Wrapped:
    envs = VecNormalize(PassVecEnv("PassPlacement-v0", n_envs=8, config=CONFIG, **vars(SETTINGS)), gamma=0.5)
    # A move matters for only a few frames, so the discount is steep.
    model = SAC("MlpPolicy", envs, gamma=0.5, learning_rate=1e-3, policy_kwargs={"net_arch": [128, 128]}, seed=seed)
    model.learn(steps, callback=agents.CurveCallback(folder))
    return Wrapped(folder / "best.zip", folder / "vecnormalize.pkl")


def main(out: Path = Path("runs/walking"), steps: int = 120_000, seeds: int = 3, n_drops: int = 50):
    models = [train(out / f"seed-{seed}", steps, seed) for seed in range(seeds)]
    agents.curve_figure({"SAC": out}).savefig(out / "curves.png", dpi=200)
    methods = {"SAC": models, **{name: name for name in BASELINES}}
    vary = {"tx_power_dbm": POWERS_DBM}
    print(sweep(methods, vary, config=CONFIG, settings=SETTINGS, n_drops=n_drops, out=out / "power").table())


if __name__ == "__main__":
    tyro.cli(main)
