# Settings for RL Baselines3 Zoo (pip install rl_zoo3):
#
#   python -m rl_zoo3.train --algo ppo --env PassShortlist-v0 --gym-packages pass_gym --conf-file examples/rl_zoo3.yml
#
# Add --env-kwargs tx_power_dbm:-15 for another system.
PassShortlist-v0:
  policy: MlpPolicy
  n_timesteps: 200000
  n_envs: 32
  # Episodes are a few steps long, so rollouts are short too.
  n_steps: 32
  batch_size: 256
  n_epochs: 4
  learning_rate: lin_3e-3
  # A lower discount makes toggling back and forth clearly worse than holding.
  gamma: 0.9
  gae_lambda: 0.8

# This learns to stand in the middle. examples/placement.py learns to move too, under a cost that rises in stages.
PassPlacement-v0:
  policy: MlpPolicy
  n_timesteps: 1000000
  n_envs: 64
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  learning_rate: lin_2e-4
  gamma: 0.5
  gae_lambda: 0.0
  normalize: dict(norm_obs=False, norm_reward=True)
  # An action's unit is 10 m, so this noise is 2.5 cm. The default would throw the antennas from wall to wall.
  policy_kwargs: dict(log_std_init=-6, activation_fn=nn.ReLU)
