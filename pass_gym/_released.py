"""Module paths of earlier releases, which pickles, Stable-Baselines3 zips, specs and users' imports still name."""

import functools
import importlib
import sys
import types
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

_SOLVERS = "annealing best_single conventional exhaustive greedy matching min_power nearest phase_sweep polished_sweep"

MOVED = {
    **{f"envs.{name}": f"envs.core.{name}" for name in "base gain_maps rendering sb3 sources viewer wrappers".split()},  # noqa: SIM905
    **{f"envs.shortlist_{name}": f"envs.shortlist.{name}" for name in ("batch", "layout", "plans", "ranking")},
    **{f"baselines.{name}": f"baselines.solvers.{name}" for name in f"{_SOLVERS} random registry tabu".split()},
    **{
        f"agents.{old}.{kind}": f"agents.networks.{kind}.{new}"
        for kind in ("forecast", "grid", "mlp", "ranker")
        for old, new in [("playing", "compiled"), ("networks", "torch_network")]
    },
    **{f"experiments.{name}": f"experiments.workers.{name}" for name in ("cluster", "remote")},
    "envs.activation": "envs.activation.env",
    "envs.batch": "envs.core.batch",
    "envs.observation": "envs.activation.layout",
    "envs.one_shot": "envs.activation.one_shot",
    "envs.scene": "envs.tracking.scene",
    "envs.shortlist": "envs.shortlist.env",
    "envs.tracking": "envs.tracking.env",
    "envs.tracking_batch": "envs.tracking.batch",
    "envs.vector": "envs.core.vector",
    "baselines.optimal": "baselines.solvers.optimal.search",
    "baselines.shortlist": "baselines.shortlist.rules",
    "tasks.moving": "tasks.tracking",
    "tasks.still": "tasks.activation",
    "agents.agent": "agents.playing.agent",
    "agents.network": "agents.networks.network agents.networks.grid.torch_network",
    "agents.networks.forecast_features": "agents.networks.forecast.torch_features",
    "agents.networks.forecast_filter": "agents.networks.forecast.torch_filter",
    "agents.networks.grid_features": "agents.networks.grid.torch_features",
    "agents.options": "agents.training.options",
    "experiments.players": "tasks.scores",
}
"""Each old module, and the modules that hold its contents now."""
RENAMED = {
    "agents.network.Architecture": "agents.playing.base.Architecture",
}
"""What has another name now, or lies apart from the rest of its old module."""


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
