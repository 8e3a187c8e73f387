"""Where agents' files lie, and a run's record."""

from pathlib import Path
from typing import Any

from pass_gym import _formats

RUN_FORMAT = 1
RUN, AGENT, CHECKPOINT = "run.json", "agent.safetensors", "checkpoint.safetensors"
_SHIPPED = Path(__file__).parents[1] / "shipped"


def shipped() -> dict[str, Path]:
    """The agents that come with the package."""
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.safetensors"))}


def seed_folders(folder: Path) -> list[Path]:
    """The runs that `--seeds` put inside a folder."""
    runs = [path for path in folder.glob("seed-*") if path.name[5:].isdecimal() and path.is_dir()]
    return sorted(runs, key=lambda path: (len(path.name), path.name))


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RUN
    if not path.is_file():
        raise ValueError(f"{folder} is not a run's folder, or is damaged: {RUN} is missing")
    return _formats.parse(path, path.read_bytes(), RUN_FORMAT)
