"""Opening what earlier releases pickled: the paths and names that have moved, and the attributes that are new.

Stable-Baselines3 zips and specs hold such paths too. `tasks/released.py` does the same for records in JSON.
"""

import functools
import importlib
import sys
import types
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

_KINDS = ("forecast", "grid", "mlp", "ranker")

MOVED = {
    **{f"envs.{name}": f"envs.core.{name}" for name in ("batch", "rendering", "sb3", "sources", "vector", "wrappers")},
    **{f"envs.shortlist_{name}": f"envs.shortlist.{name}" for name in ("batch", "layout")},
    **{f"envs.{task}": f"envs.{task}.env" for task in ("activation", "shortlist", "tracking")},
    **dict.fromkeys(["envs.placement.moves", "envs.tracking.slots", "baselines.policy", "tasks.shortlist"], ""),
    "envs.observation": "envs.activation.layout",
    "envs.one_shot": "envs.activation.one_shot",
    "envs.scene": "envs.tracking.scene envs.tracking.settings envs.tracking.old_pickles",
    "envs.tracking_batch": "envs.tracking.batch",
    "baselines.registry": "baselines.solvers.registry",
    "baselines.shortlist": "baselines.shortlist.rules",
    "baselines.tracking.belief": "baselines.tracking.base",
    **{f"agents.playing.{kind}": f"agents.networks.{kind}.compiled" for kind in _KINDS},
    **{f"agents.networks.{kind}": f"agents.networks.{kind}.torch_network" for kind in _KINDS},
    "agents.agent": "agents.playing.agent",
    "agents.network": "agents.networks.network agents.networks.grid.torch_network agents.playing.base",
    "agents.options": "agents.training.options",
    "experiments.curves": "experiments.report",
    "experiments.players": "tasks.scores",
    "experiments.report": "experiments.results.of_benchmark",
    "experiments.statistics": "experiments.results.statistics",
    "experiments.wrapping": "experiments.methods.wrapping",
    "tasks.moving": "",
    "tasks.still": "",
}
"""Each old module that a stored file can name, and the modules that hold its contents now."""
RENAMED = {
    "baselines.policy._SolverPolicy": "baselines.activation.solver_policy.SolverPolicy",
    "baselines.tracking.belief.Beliefs": "baselines.tracking.base.ForecastOptions",
    "envs.batch.Batch": "envs.activation.batch.ActivationBatch",
    "envs.observation.Field": "envs.core.layout.Field",
    "envs.placement.moves.Guides": "system.channel.Geometry",
    "envs.scene.Script": "envs.tracking.scene.SceneGenerator",
    "envs.tracking.slots.Scenes": "_released.Dropped",
    **{f"envs.vector.make_{task}": f"envs.{task}.env.make_vec" for task in ("activation", "shortlist", "tracking")},
    "envs.vector.make_one_shot": "envs.activation.one_shot.make_vec",
    "tasks.moving.Moving": "tasks.tracking.TrackingTask",
    "tasks.still.Still": "tasks.activation.ActivationTask",
    **{f"tasks.shortlist.{name}": f"tasks.shortlist.{name}Task" for name in ("Shortlist", "DeepShortlist")},
}
"""What has another name now, or lies apart from the rest of its old module."""


class Dropped:
    """Stands in for a named tuple whose contents are worked out anew."""

    def __new__(cls, *fields: Any) -> "Dropped":
        return super().__new__(cls)


def init_again(self: Any, state: dict[str, Any]) -> None:
    """The `__setstate__` of a dataclass that has gained fields, which its constructor fills in."""
    type(self).__init__(self, **state)


def _find(old: str, name: str) -> Any:
    """Nothing is imported until it is asked for, since some of these modules load torch."""
    homes = [f"{module}.{name}" for module in MOVED[old].split()]
    # A module that still exists is asked for its own submodules too, so it forwards only classes.
    if not name.startswith("__") and (name.lstrip("_")[:1].isupper() or not sys.modules[f"pass_gym.{old}"].__file__):
        for home in [RENAMED[f"{old}.{name}"]] if f"{old}.{name}" in RENAMED else homes:
            module, _, attribute = home.rpartition(".")
            if (found := getattr(importlib.import_module(f"pass_gym.{module}"), attribute, None)) is not None:
                return found
    raise AttributeError(f"module 'pass_gym.{old}' has no attribute {name!r}")


class _Importer:
    """Imports an old path as the module that lies there now, or else an empty one, and adds what has moved away."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("pass_gym.") or name.removeprefix("pass_gym.") not in MOVED:
            return None
        spec: Any = PathFinder.find_spec(name, path) or ModuleSpec(name, self)  # type: ignore[arg-type]
        spec.loader.create_module = self.create_module
        return spec

    def create_module(self, spec: ModuleSpec) -> types.ModuleType:
        module = types.ModuleType(spec.name)
        vars(module).update(__file__=spec.origin, __getattr__=functools.partial(_find, spec.name.partition(".")[2]))
        return module

    def exec_module(self, module: types.ModuleType) -> None:
        pass


sys.meta_path.insert(0, _Importer())
