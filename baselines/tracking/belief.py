"""What the tracking policies share: a filtered forecast of the channel, and the worth of an activation under it."""

import abc
import dataclasses
import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from pass_gym import _checks
from pass_gym.baselines.reference import SETTINGS, ReferencePolicy
from pass_gym.baselines.tracking import filtering
from pass_gym.baselines.tracking.filtering import AGE, AMPLITUDE, HEAD, PHASE, PLANES, STEP, Memory
from pass_gym.baselines.tracking.toggles import new_block, score_toggles
from pass_gym.envs.activation.layout import ACTIVE, PROGRESS, Observations, seen_config
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.envs.tracking.scene import BLOCKAGE_PER_M, Tracking, lengths_m, redraw_probability
from pass_gym.system.activation import add_up, score_now
from pass_gym.system.allocation import pack_radio
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.channel import cos_sin
from pass_gym.system.compiled.jit import inlined, kernel, lean
from pass_gym.system.config import Config
from pass_gym.system.radio import new_sums, new_work

SHARED_OPTIONS = ("filtered", "agility", "pooling", "caution")
# Above 0, so that switching an antenna off can divide by its hazard.
NO_HAZARD = 1e-12


@dataclasses.dataclass(frozen=True)
class Beliefs:
    """The options that every policy but `hold` takes."""

    filtered: bool = True
    """False takes each observation as it is."""
    agility: float = filtering.AGILITY
    pooling: float = filtering.POOLING
    """These two are the filter's, and matter only with noisy estimates."""
    caution: float = 1.0
    """The weight on the chance that an unseen blockage has cut a user off."""

    def __post_init__(self) -> None:
        if not isinstance(self.filtered, bool | np.bool_):
            raise ValueError(f"filtered must be True or False, got {self.filtered!r}")
        for name, high in [("agility", 1e6), ("pooling", 1), ("caution", 1e6)]:
            object.__setattr__(self, name, _checks.number(name, getattr(self, name), 0, high))


class Belief:
    """What a policy knows of one episode."""

    def __init__(self, memory: Memory) -> None:
        self.memory, self.slot, self.shown, self.action = memory, -1, b"", 0
        self.config: Config
        self.active: Mask
        self.x: Floats
        self.scale: float
        self.needy: Mask
        self.unit_m: Floats
        self.settings: tuple[Any, ...] = ()
        self.plan: Any = None
        """The policy's own notes, which a break in the episode clears."""

    def blocked(self) -> Mask:
        """Which links were last seen blocked, (K, L)."""
        return np.asarray(self.memory[HEAD:].reshape(PLANES, -1, len(self.active))[AMPLITUDE] == 0)


class TrackingPolicy(ReferencePolicy):
    """It remembers each row's episode itself, so callers need not pass `state` or `episode_start`."""

    def __init__(self, env: PassTrackingEnv, **options: Any) -> None:
        super().__init__(env)
        self._settings, self._options = env.settings, Beliefs(**options)
        self._beliefs: dict[int, Belief] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_settings" not in state:  # Pickled by version 0.1, whose policies had no filter.
            energy_j, slots = state.get("_switch_w", 0.0), state.get("_n_slots", 1_000_000)
            settings = Tracking(slot_s=1, switch_energy_j=energy_j, max_steps=slots)
            state = {**state, "_settings": settings, "_options": Beliefs(filtered=False), "_beliefs": {}}
        vars(self).update(state)

    def act_on_batch(self, batch: Observations) -> list[int]:
        return [self._decide(row, obs) for row, obs in enumerate(np.require(batch, requirements=["C", "W"]))]

    def _decide(self, row: int, obs: Observations) -> int:
        if row not in self._beliefs:
            self._beliefs[row] = Belief(np.zeros(filtering.memory_size(self.layout), np.float32))
        belief, options, at = self._beliefs[row], self._options, filtering.places_of(self.layout)
        shown, slot = obs.tobytes(), round(obs.item(at[PROGRESS]) * self._settings.max_steps)
        if shown == belief.shown and slot > 0:  # Asking twice must not count as a new estimate.
            return belief.action
        if slot != belief.slot + 1:
            belief.memory[:HEAD], belief.plan = 0, None
        elif not options.filtered:
            belief.memory[:HEAD] = 0
        self._read_config(row, obs, belief)
        filtering.remember(obs, at, belief.x, options.agility, options.pooling, belief.memory)
        belief.slot, belief.active = slot, obs[at[ACTIVE] : at[ACTIVE] + self.layout.n_antennas] > 0
        belief.action, belief.shown = self.act(row, belief), shown
        return belief.action

    def _read_config(self, row: int, obs: Observations, belief: Belief) -> None:
        """Follow `reconfigure` and a file's rates, as `decode` does, but only when they change."""
        given, fields = self.config_of(row), self.layout.fields
        settings = (given, *(obs[fields[name].where].tobytes() for name in SETTINGS))
        if settings != belief.settings:
            config = belief.config = seen_config(self.layout.split(obs), given)
            x_m = config.antenna_positions_m
            belief.settings, belief.x = settings, (x_m - x_m.mean()) / max(np.ptp(x_m) / 2, 1e-9)
            belief.scale = math.sqrt(config.noise_power_w / config.tx_power_w)
            belief.needy, belief.unit_m = config.min_rates_bps > 0, lengths_m(config, np.ones(config.total_antennas))

    @abc.abstractmethod
    def act(self, row: int, seen: Any) -> int:
        """The action for one environment of the batch, given its Belief."""

    def forecast(self, belief: Belief, slots: int, first: int = 0) -> tuple[Complexes, Floats, Floats]:
        """The expected channel in some slots from now on, (slots, K, L), each link's hazard, (K, L), and the radio."""
        settings, grid = self._settings, (self.layout.n_users, self.layout.n_antennas)
        future, hazards = np.empty((slots, *grid), np.complex128), np.empty(grid)
        # A blockage goes unseen for the estimate's age, and may then take more than one toggle to mend.
        chance = self._options.caution * redraw_probability(settings, belief.memory.item(AGE) + 0.5) * settings.blockage
        _forecast(belief.memory, belief.scale, first, belief.unit_m, belief.needy, chance, future, hazards)
        return future, hazards, pack_radio(belief.config)

    def slots_left(self, belief: Belief) -> int:
        return max(self._settings.max_steps - belief.slot, 1)


@kernel
def _forecast(
    memory: Memory,
    scale: float,
    first: int,
    unit_m: Floats,
    needy: Mask,
    chance: float,
    future: Complexes,
    hazards: Floats,
) -> None:
    n_slots, n_users, n_antennas = future.shape
    planes, links = memory[HEAD:].reshape(PLANES, -1), future.reshape(n_slots, -1)
    turns = np.empty(links.shape[1], np.complex128)
    for link in range(len(turns)):
        step = planes[STEP, link] / (2 * math.pi)
        cosine, sine = cos_sin(planes[PHASE, link] / (2 * math.pi) + (memory[AGE] + first) * step)
        amplitude = planes[AMPLITUDE, link] * scale
        links[0, link] = complex(amplitude * cosine, amplitude * sine)
        cosine, sine = cos_sin(step)
        turns[link] = complex(cosine, sine)
    for slot in range(1, n_slots):
        for link in range(len(turns)):
            links[slot, link] = links[slot - 1, link] * turns[link]
    for user in range(n_users):
        for antenna in range(n_antennas):
            amplitude, hazard = planes[AMPLITUDE, user * n_antennas + antenna] * scale, 0.0
            if amplitude == 0:
                hazard = 1.0
            elif chance > 0:
                hazard = min(chance * (1 - math.exp(-BLOCKAGE_PER_M * unit_m[antenna] / amplitude)), 0.5)
            hazards[user, antenna] = max(hazard * needy[user], NO_HAZARD)


@inlined
def fill_risks(hazards: Floats, active: Mask, risks: Floats) -> None:
    """Each user's chance of being cut off: that all its active links are blocked."""
    for user in range(len(risks)):
        risks[user] = 1
    for antenna in range(len(active)):
        if active[antenna]:
            for user in range(len(risks)):
                risks[user] *= hazards[user, antenna]


@inlined
def exposure(hazards: Floats, active: Mask, risks: Floats, action: int) -> float:
    """The number of users expected to be cut off after this action."""
    total = 0.0
    for user in range(len(risks)):
        if action == len(active):
            total += risks[user]
        else:
            total += risks[user] / hazards[user, action] if active[action] else risks[user] * hazards[user, action]
    return total


@inlined
def worth(score: float, exposed: float) -> float:
    """A score, less its risk. In outage it is a little below 0: the fewer users are cut off the higher, and
    among equals the nearer to feasible. So there is a way out even where no single toggle reaches everyone."""
    return score * max(1 - exposed, 0.0) if score >= 0 else -exposed - 0.5 * (1 + 1 / score)


@lean
def fill_exposures(hazards: Floats, active: Mask, risks: Floats, exposed: Floats) -> None:
    """The exposure after each action. `risks` is scratch space."""
    fill_risks(hazards, active, risks)
    for action in range(len(exposed)):
        exposed[action] = exposure(hazards, active, risks, action)


@register_jitable
def new_scratch(radio: Floats, n_antennas: int) -> tuple[Complexes, Floats, Floats, Ints]:
    return new_sums(radio), new_work(radio), new_block(), np.arange(n_antennas)


@lean
def fill_worths(
    channel: Complexes,
    active: Mask,
    exposed: Floats,
    toggling: Floats,
    holding: Floats,
    scratch: tuple[Complexes, Floats, Floats, Ints],
    out: Floats,
) -> None:
    """Each action's worth in one slot. `toggling` and `holding` are the radios with and without a toggle."""
    sums, work, block, antennas = scratch
    add_up(channel, active, sums)
    score_toggles(channel, active, sums, toggling, work, block, antennas, out)
    out[-1] = score_now(sums, holding, work)
    for action in range(len(out)):
        out[action] = worth(out[action], exposed[action])
