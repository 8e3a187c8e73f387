"""Ways to learn. Each is a `Learner`, which the training loop advances one round at a time."""

import importlib
from typing import Any, NamedTuple

from pass_gym.tasks import TASKS


class Algorithm(NamedTuple):
    learners: dict[str, str]
    """By task, its class under this folder. They load torch, so they are imported on use."""
    tuned: dict[str, tuple[int, float, float]]
    """The steps, learning rate and entropy weight, by policy. A key "policy/task" goes first."""


_SHORTLISTS = ("shortlist", "deep-shortlist")
_PPO = {"shared": (120_000, 3e-3, 0.003), "mlp": (1_000_000, 2e-3, 0.03)}


def _everywhere(learner: str, for_tracking: str | None = None) -> dict[str, str]:
    return dict.fromkeys(["activation", *_SHORTLISTS], learner) | {"tracking": for_tracking or learner}


ALGORITHMS = {
    "ppo": Algorithm(
        _everywhere("sb3.Ppo") | {"probing": "all_actions.AllActionsPpo"},
        _PPO | {"shared/shortlist": (50_000, 5e-3, 0.003), "shared/probing": (800_000, 3e-3, 0.5)},
    ),
    "maskable-ppo": Algorithm(_everywhere("sb3.MaskablePpo"), _PPO),
    "dqn": Algorithm(_everywhere("sb3.Dqn"), {"shared": (80_000, 5e-3, 0.0), "mlp": (200_000, 5e-4, 0.0)}),
    "imitation": Algorithm(
        _everywhere("imitation.Imitation", "tracking_imitation.TrackingImitation"),
        {"shared": (200_000, 5e-3, 0.0), "mlp": (500_000, 1e-3, 0.0)},
    ),
    "group-pg": Algorithm(
        _everywhere("group.GroupGradient", "group.TrackingGroupGradient"),
        {"shared": (300_000, 3e-3, 0.15), "mlp": (1_000_000, 1e-3, 0.15)},
    ),
    "policy-iteration": Algorithm(
        dict.fromkeys(_SHORTLISTS, "policy_iteration.PolicyIteration"), {"shared": (100_000, 3e-3, 0.003)}
    ),
    "branching": Algorithm({"tracking": "branching.Branching"}, {"forecast": (600_000, 6e-4, 0.0)}),
}


def algorithms_for(task: str) -> list[str]:
    return [name for name, algorithm in ALGORITHMS.items() if task in algorithm.learners]


def check_trainable(task: str) -> None:
    if not algorithms_for(task):
        like = f", as {example} in the repository does" if (example := TASKS[task].example) else ""
        raise ValueError(
            f"no built-in learner trains on the env {task!r}. Train your own{like}, and score it with benchmark"
        )


def learner_for(algo: str, task: str) -> Any:
    """The Learner's class."""
    check_trainable(task)
    if task not in ALGORITHMS[algo].learners:
        raise ValueError(
            f"the algo {algo!r} cannot train on the env {task!r}. Choose from: {', '.join(algorithms_for(task))}"
        )
    module, _, name = ALGORITHMS[algo].learners[task].partition(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
