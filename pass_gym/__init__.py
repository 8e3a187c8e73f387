"""Energy-efficient antenna activation in pinching-antenna systems, as Gymnasium environments."""

from pass_gym import envs
from pass_gym._version import __version__
from pass_gym.envs.scene import Tracking
from pass_gym.files import read_drops
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem, Result

__all__ = ["Config", "Drops", "Problem", "Result", "Tracking", "__version__", "envs", "read_drops"]
