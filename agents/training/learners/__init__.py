"""Ways to learn. Each is a `Learner`, which the training loop advances one round at a time."""

from pass_gym.agents.training.learners.base import Learner
from pass_gym.agents.training.learners.branching import Branching
from pass_gym.agents.training.learners.group import GroupGradient, TrackingGroupGradient
from pass_gym.agents.training.learners.imitation import Imitation
from pass_gym.agents.training.learners.policy_iteration import PolicyIteration
from pass_gym.agents.training.learners.sb3 import Dqn, MaskablePpo, Ppo
from pass_gym.agents.training.learners.tracking_imitation import TrackingImitation
from pass_gym.agents.training.lessons import Lessons

_STILL = ("activation", "shortlist", "deep-shortlist")

# For each algorithm, its learner on each task.
LEARNERS: dict[str, dict[str, type[Learner]]] = {
    "ppo": dict.fromkeys([*_STILL, "tracking"], Ppo),
    "maskable-ppo": dict.fromkeys([*_STILL, "tracking"], MaskablePpo),
    "dqn": dict.fromkeys([*_STILL, "tracking"], Dqn),
    "imitation": {**dict.fromkeys(_STILL, Imitation), "tracking": TrackingImitation},
    "group-pg": {**dict.fromkeys(_STILL, GroupGradient), "tracking": TrackingGroupGradient},
    "policy-iteration": dict.fromkeys(["shortlist", "deep-shortlist"], PolicyIteration),
    "branching": {"tracking": Branching},
}


def learner_of(lessons: Lessons) -> type[Learner]:
    return LEARNERS[lessons.training.algo][lessons.task.name]
