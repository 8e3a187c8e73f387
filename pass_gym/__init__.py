"""Energy-efficient antenna activation in pinching-antenna systems, as Gymnasium environments."""

import pathlib

from pass_gym import _interrupts, _released  # noqa: F401

_interrupts.guard_start()

# A clone made without symbolic links, as on Windows, has text files where the links to agents/ and baselines/ go.
if (pathlib.Path(__file__).parent / "agents").is_file():
    __path__.append(str(pathlib.Path(__file__).parents[1]))

from pass_gym import envs, tasks  # noqa: F401  # Importing the tasks registers their environments and policies.
from pass_gym._version import __version__
from pass_gym.envs.placement.settings import Placement
from pass_gym.envs.probing.settings import Probing
from pass_gym.envs.tracking.settings import Tracking
from pass_gym.files import read_drops, read_survey
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.knowledge import Knowledge
from pass_gym.system.objectives.declaring import monotone, quantity
from pass_gym.system.problem import Problem
from pass_gym.system.result import Result
from pass_gym.system.survey import Survey

__all__ = [
    "Config",
    "Drops",
    "Knowledge",
    "Placement",
    "Probing",
    "Problem",
    "Result",
    "Survey",
    "Tracking",
    "__version__",
    "envs",
    "monotone",
    "quantity",
    "read_drops",
    "read_survey",
]
