"""Ways to learn. Each is a `Learner`, which the training loop advances one round at a time."""

from pass_gym.agents.training.learners.base import Learner
from pass_gym.agents.training.learners.group import GroupGradient, TrackingGroupGradient
from pass_gym.agents.training.learners.imitation import Imitation
from pass_gym.agents.training.learners.sb3 import Dqn, MaskablePpo, Ppo
from pass_gym.agents.training.learners.tracking_imitation import TrackingImitation

# For users who stand still, and for users who move.
_LEARNERS: dict[str, tuple[type[Learner], type[Learner]]] = {
    "ppo": (Ppo, Ppo),
    "maskable-ppo": (MaskablePpo, MaskablePpo),
    "dqn": (Dqn, Dqn),
    "imitation": (Imitation, TrackingImitation),
    "group-pg": (GroupGradient, TrackingGroupGradient),
}


def learner_class(algo: str, tracking: bool) -> type[Learner]:
    return _LEARNERS[algo][tracking]
