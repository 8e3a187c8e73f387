"""Print the oldest versions that pyproject.toml allows of what users install, as requirements for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [extra for name, extra in project["optional-dependencies"].items() if name not in ("dev", "docs", "sionna")]
for requirements in [project["dependencies"], *extras]:
    for requirement in requirements:
        name, floor = requirement.partition(",")[0].split(">=")
        if name != "torch":  # Another torch is a download of several GB.
            print(f"{name}=={floor}")
