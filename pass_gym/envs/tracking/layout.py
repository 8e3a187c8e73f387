"""Writing the fields that PassTracking-v0 adds to the observation. `Layout(..., tracking=True)` says where they lie."""

import math

from pass_gym.envs.activation.layout import Offsets
from pass_gym.envs.tracking.angles import angle
from pass_gym.envs.tracking.settings import MAX_DELAY_SLOTS
from pass_gym.system.arrays import Complexes, Observations
from pass_gym.system.compiled import lean


@lean
def show_tracking(turns: Complexes, age_slots: int, progress: float, at: Offsets, obs: Observations) -> None:
    """Write the angles of `turns` as the phase steps, the estimate's age, and the share of the slots played."""
    links, steps = turns.reshape(-1), obs[at.phase_step :]
    for link in range(len(links)):
        steps[link] = angle(links[link].real, links[link].imag) * (1 / math.pi)
    obs[at.delay], obs[at.progress] = age_slots / MAX_DELAY_SLOTS, progress
