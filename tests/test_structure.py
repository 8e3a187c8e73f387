"""Imports run one way."""

import ast
import graphlib
import re

import pytest
from support import ROOT

FOLDERS = ["pass_gym", "agents", "baselines"]
LAYERS = ["system", "files", "envs", "baselines", "tasks", "agents", "experiments", "cli"]


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts if parts[0] == "pass_gym" else ("pass_gym", *parts)).removesuffix(".__init__")


MODULES = {module_name(path): path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")}


def imports_in(node, for_types=True):
    """The package's modules that are imported anywhere under this node, in functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name in MODULES)
    elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in MODULES else node.module for name in names)
    skipped = not for_types and isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if skipped else ast.iter_child_nodes(node):
        yield from imports_in(child, for_types)


def imports_of(module, for_types=True):
    return set(imports_in(ast.parse(MODULES[module].read_text(encoding="utf-8")), for_types))


def layer_of(module):
    return module.removeprefix("pass_gym.").partition(".")[0]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_nothing_above_it(layer):
    imported = {layer_of(name) for module in MODULES if layer_of(module) == layer for name in imports_of(module)}
    assert layer in imported and imported.isdisjoint(LAYERS[LAYERS.index(layer) + 1 :])


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: imports_of(module, for_types=False) for module in MODULES}
    assert "pass_gym.experiments.workers.cluster" in graph["pass_gym.experiments.workers"]  # Made in a function.
    graphlib.TopologicalSorter(graph).prepare()  # Its CycleError lists the circle.


def test_one_folder_alone_reaches_into_the_compiler():
    inner = re.compile(r"^\s*(from|import) (llvmlite|numba\.)", re.MULTILINE)
    found = {path.parent.name for path in MODULES.values() if inner.search(path.read_text(encoding="utf-8"))}
    assert found == {"compiled"}
