"""Ways to learn. Each is a `Learner`, which the training loop advances one round at a time."""

from pass_gym.agents.training.learners.base import Learner
from pass_gym.agents.training.learners.group import GroupGradient, TrackingGroupGradient
from pass_gym.agents.training.learners.imitation import Imitation
from pass_gym.agents.training.learners.sb3 import Dqn, MaskablePpo, Ppo
from pass_gym.agents.training.learners.tracking_imitation import TrackingImitation

# For each algorithm, its learner on each task.
LEARNERS: dict[str, dict[str, type[Learner]]] = {
    "ppo": {"activation": Ppo, "tracking": Ppo},
    "maskable-ppo": {"activation": MaskablePpo, "tracking": MaskablePpo},
    "dqn": {"activation": Dqn, "tracking": Dqn},
    "imitation": {"activation": Imitation, "tracking": TrackingImitation},
    "group-pg": {"activation": GroupGradient, "tracking": TrackingGroupGradient},
}
