"""Where agents' files lie. This needs no torch."""

from pathlib import Path

RUN, AGENT, CHECKPOINT = "run.json", "agent.safetensors", "checkpoint.safetensors"
_SHIPPED = Path(__file__).parent / "shipped"


def shipped() -> dict[str, Path]:
    """The agents that come with the package."""
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.safetensors"))}


def seed_folders(folder: Path) -> list[Path]:
    """The runs that `--seeds` put inside a folder."""
    runs = [path.parent for path in folder.glob(f"seed-*/{RUN}")]
    return sorted(runs, key=lambda path: (len(path.name), path.name))
