"""Imports run one way."""

import ast
import functools
import graphlib
import re

import pytest
from support import ROOT

FOLDERS = ["pass_gym", "agents", "baselines"]
LAYERS = ["system", "files", "envs", "baselines", "tasks", "agents", "experiments", "cli"]
EXPERIMENTS = ["user_code", "suites", "points", "methods", "running", "results", "presentation", "report"]
EXPERIMENTS += ["benchmarking", "sweeping", "reproduction"]


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "pass_gym" else ("pass_gym", *parts)).removesuffix(".__init__")


MODULES = {module_name(path): path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}


def imports_in(node):
    """The package's modules that are imported anywhere under this node, in functions and for types too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name in MODULES)
    elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in MODULES else node.module for name in names)
    for child in ast.iter_child_nodes(node):
        yield from imports_in(child)


@functools.cache
def imports_of(module):
    return set(imports_in(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def layer_of(module, within):
    return module.removeprefix(within).partition(".")[0] if module.startswith(within) else None


@pytest.mark.parametrize(("within", "layers"), [("pass_gym.", LAYERS), ("pass_gym.experiments.", EXPERIMENTS)])
def test_a_layer_imports_nothing_above_it(within, layers):
    for place, layer in enumerate(layers):
        own = [module for module in MODULES if layer_of(module, within) == layer]
        imported = {layer_of(name, within) for module in own for name in imports_of(module)}
        assert own and imported.isdisjoint(layers[place + 1 :]), layer
    assert {layer_of(module, "pass_gym.experiments.") for module in MODULES} == {None, *EXPERIMENTS}


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: imports_of(module) for module in MODULES}
    assert (
        "pass_gym.experiments.running.workers.cluster" in graph["pass_gym.experiments.running.workers"]
    )  # Made in a function.
    graphlib.TopologicalSorter(graph).prepare()  # Its CycleError lists the circle.


def test_one_folder_alone_reaches_into_the_compiler():
    inner = re.compile(r"^\s*(from|import) (llvmlite|numba\.)", re.MULTILINE)
    found = {path.parent.name for path in MODULES.values() if inner.search(path.read_text(encoding="utf-8"))}
    assert found == {"compiled"}
