"""The tutorial, the figures' script and the citation. `make docs` checks the site."""

import re
from pathlib import Path

import nbformat
import numpy as np
import yaml
from nbclient import NotebookClient
from PIL import Image
from support import ROOT, python

import pass_gym


def test_the_tutorial_goes_from_a_drop_to_a_sweep(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "store the notebook without outputs"
    NotebookClient(notebook, timeout=900).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in data for data in shown) == 4  # Three episodes and the sweep.
    assert any("<table" in data.get("text/html", "") and "my policy" in data["text/html"] for data in shown)
    printed = "".join(output.get("text", "") for output in outputs)
    assert float(re.search(r"lead over matching: .* between (\S+) and", printed)[1]) > 0
    assert "Warning" not in printed and not list(Path().iterdir())


def test_the_figures_script_draws_the_stored_figures():
    python(ROOT / "docs" / "figures" / "draw.py", ".")
    for name in ("system.png", "picture.png", "optimal.png"):
        with Image.open(name) as new, Image.open(ROOT / "docs" / "figures" / name) as stored:
            assert new.size == stored.size
            # Another Matplotlib moves letters by a pixel, so compare the mean colours of small squares.
            coarse = [np.asarray(one.convert("RGB").reduce(12), float) for one in (new, stored)]
            assert np.mean(abs(coarse[0] - coarse[1]).max(axis=2) > 24) < 0.002


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == pass_gym.__version__
