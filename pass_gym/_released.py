"""Module paths of earlier releases, which pickles, Stable-Baselines3 zips, specs and users' imports still name."""

import functools
import importlib
import sys
import types
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

_KINDS = ("forecast", "grid", "mlp", "ranker")


def _into(old: str, new: str, names: str) -> dict[str, str]:
    return {old + name: new + name for name in names.split()}


MOVED = {
    "system.jit": "system.compiled.jit",
    "system.objectives.water": "system.objectives.water_filling",
    "system.radio": "system.state system.sums",
    "system.streams": "system.seeds",
    "files.foreign": "files.unsupported",
    "files.grid": "files.text_matrix",
    "files.numerals": "files.number_text",
    **_into("envs.", "envs.core.", "base batch gain_maps rendering sb3 sources vector viewer wrappers"),
    **_into("envs.shortlist_", "envs.shortlist.", "batch layout plans ranking"),
    **{f"envs.{task}": f"envs.{task}.env" for task in ("activation", "shortlist", "tracking")},
    "envs.angles": "envs.tracking.angles",
    "envs.dynamics": "envs.activation.batch",
    "envs.observation": "envs.activation.layout envs.activation.observation",
    "envs.one_shot": "envs.activation.one_shot",
    "envs.scene": "envs.tracking.scene envs.tracking.settings envs.tracking.old_pickles",
    "envs.tracking_batch": "envs.tracking.batch",
    **_into("baselines.", "baselines.solvers.", "annealing best_single conventional exhaustive greedy matching"),
    **_into("baselines.", "baselines.solvers.", "min_power nearest phase_sweep polished_sweep random registry tabu"),
    **_into("baselines.", "baselines.solvers.optimal.", "bounding joint_bounding"),
    "baselines.optimal": "baselines.solvers.optimal.search",
    "baselines.policy": "",
    "baselines.sector_rows": "system.compiled.sectors",
    "baselines.shortlist": "baselines.shortlist.rules",
    "baselines.tracking.belief": "baselines.tracking.base",
    "baselines.tracking.toggles": "baselines.tracking.values",
    "tasks.moving": "tasks.tracking",
    "tasks.shortlist": "",
    "tasks.still": "tasks.activation",
    **{f"agents.playing.{kind}": f"agents.networks.{kind}.compiled" for kind in _KINDS},
    **{f"agents.networks.{kind}": f"agents.networks.{kind}.torch_network" for kind in _KINDS},
    **{f"agents.playing.{kind}_features": f"agents.networks.{kind}.compiled_features" for kind in _KINDS[:2]},
    **{f"agents.networks.{kind}_features": f"agents.networks.{kind}.torch_features" for kind in _KINDS[:2]},
    **{f"agents.playing.{name}": "agents.networks.layers" for name in ("lane_maths", "lanes", "layers")},
    "agents.agent": "agents.playing.agent",
    "agents.network": "agents.networks.network agents.networks.grid.torch_network agents.playing.base",
    "agents.networks.forecast_filter": "agents.networks.forecast.torch_filter",
    "agents.options": "agents.training.options",
    "agents.playing.forecast_search": "agents.networks.forecast.search",
    "agents.playing.kinds": "agents.networks.registry",
    "agents.playing.ranker_kernels": "agents.networks.ranker.rollouts",
    "agents.training.lessons": "agents.training.curriculum",
    **_into("experiments.", "experiments.workers.", "cluster remote"),
    "experiments.grid": "experiments.points",
    "experiments.players": "tasks.scores",
}
"""Each old module, and the modules that hold its contents now."""
RENAMED = {
    "baselines.policy._SolverPolicy": "baselines.activation.solver_policy.SolverPolicy",
    "tasks.moving.Moving": "tasks.tracking.TrackingTask",
    "tasks.still.Still": "tasks.activation.ActivationTask",
    **{f"tasks.shortlist.{name}": f"tasks.shortlist.{name}Task" for name in ("Shortlist", "DeepShortlist")},
    "envs.batch.Batch": "envs.activation.batch.ActivationBatch",
    "envs.scene.Script": "envs.tracking.scene.SceneGenerator",
    "envs.observation.Field": "envs.core.layout.Field",
    **{f"envs.vector.make_{task}": f"envs.{task}.env.make_vec" for task in ("activation", "shortlist", "tracking")},
    "envs.vector.make_one_shot": "envs.activation.one_shot.make_vec",
    "baselines.tracking.belief.Beliefs": "baselines.tracking.base.ForecastOptions",
    "agents.training.lessons.Lessons": "agents.training.curriculum.Curriculum",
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
