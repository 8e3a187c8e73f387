"""Imports run one way."""

import ast

import pytest
from support import ROOT

LAYERS = ["system", "files", "envs", "baselines", "tasks", "agents", "experiments", "cli"]


def layers_imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "pass_gym" and name[1:2] and name[1] in LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_nothing_above_it(layer):
    folder = ROOT / layer if (ROOT / layer).is_dir() else ROOT / "pass_gym" / layer
    imported = {name for path in folder.rglob("*.py") for name in layers_imported(path)}
    assert layer in imported and imported <= set(LAYERS[: LAYERS.index(layer) + 1])
