"""What the tracking policies share: a belief about each episode's channel, and a forecast from it."""

import abc
import dataclasses
import functools
import math
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.reference import SETTINGS, ReferencePolicy
from pass_gym.baselines.tracking import filtering
from pass_gym.baselines.tracking.values import NO_HAZARD, Scorer, new_scorer
from pass_gym.envs.activation.observation import seen_config
from pass_gym.envs.core.layout import uncached
from pass_gym.envs.tracking.env import PassTrackingEnv
from pass_gym.envs.tracking.scene import BLOCKAGE_PER_M, redraw_probability
from pass_gym.envs.tracking.settings import MAX_DELAY_SLOTS, Tracking
from pass_gym.system.allocation import constants_of
from pass_gym.system.arrays import Complexes, Floats, Mask, Observations, Records, Singles
from pass_gym.system.channel import antennas_of, cos_sin
from pass_gym.system.compiled import kernel, lean
from pass_gym.system.config import Config


@dataclasses.dataclass(frozen=True)
class ForecastOptions:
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


SHARED_OPTIONS = tuple(field.name for field in dataclasses.fields(ForecastOptions))


class Belief:
    """What a policy knows of one episode."""

    active: Mask
    age_slots: float
    config: Config
    filter: filtering.Filter
    config_key: tuple[Any, ...] = ()
    """What `config` and `filter` were worked out from."""

    def __init__(self, memory: Singles) -> None:
        self.memory, self.slot = memory, -1
        self.shown, self.action = b"", 0
        """The last observation, and the answer to it."""
        self.plan: Any = None
        """The policy's own notes, which a break in the episode clears."""

    def blocked(self) -> Mask:
        """Which links were last seen blocked, (K, L)."""
        return np.asarray(filtering.memory_in(self.memory, len(self.active)).amplitude == 0)


class TrackingPolicy(ReferencePolicy):
    """It remembers each row's episode itself, so callers need not pass `state` or `episode_start`."""

    def __init__(self, env: PassTrackingEnv, **options: Any) -> None:
        super().__init__(env)
        self._settings, self._options = env.settings, ForecastOptions(**options)
        self._beliefs: dict[int, Belief] = {}

    @abc.abstractmethod
    def choose(self, belief: Belief) -> int:
        """The action for one episode."""

    def act_on_batch(self, batch: Observations) -> list[int]:
        return [self.act(row, obs) for row, obs in enumerate(np.require(batch, requirements=["C", "W"]))]

    def act(self, row: int, seen: Any) -> int:
        """`seen` is a flat observation here, since splitting it would take as long as choosing."""
        if row not in self._beliefs:
            self._beliefs[row] = Belief(np.zeros(filtering.memory_size(self.layout), np.float32))
        belief, fields, shown = self._beliefs[row], self.layout.fields, seen.tobytes()
        slot = round(seen.item(fields["progress"].where.start) * self._settings.max_steps)
        if shown == belief.shown and slot > 0:  # Asking twice must not count as a new estimate.
            return belief.action
        if slot != belief.slot + 1:
            belief.plan = None
        if slot != belief.slot + 1 or not self._options.filtered:
            belief.memory[: filtering.HEADER_SIZE] = 0
        self._read_config(row, seen, belief)
        filtering.remember(seen, self.layout.offsets, belief.filter, belief.memory)
        belief.slot, belief.active = slot, seen[fields["active"].where] > 0
        belief.age_slots = seen.item(fields["delay"].where.start) * MAX_DELAY_SLOTS
        belief.action, belief.shown = self.choose(belief), shown
        return belief.action

    def _read_config(self, row: int, obs: Observations, belief: Belief) -> None:
        """Follow `reconfigure` and a file's rates, as `decode` does, but only when they change."""
        given, fields, options = self.config_of(row), self.layout.fields, self._options
        key = (given, *(obs[fields[name].where].tobytes() for name in SETTINGS))
        if key != belief.config_key:
            belief.config_key, belief.config = key, seen_config(self.layout.split(obs), given)
            x_m = belief.config.antenna_positions_m
            x = (x_m - x_m.mean()) / max(np.ptp(x_m) / 2, 1e-9)
            belief.filter = filtering.Filter(given.n_users, x, options.agility, options.pooling)

    def forecast(self, belief: Belief, n_slots: int, first: int = 0) -> tuple[Complexes, Scorer]:
        """The expected channel from `first` slots ahead on, (n_slots, K, L), and what values activations on it."""
        scorer, settings, config = self._scorer, self._settings, belief.config
        scorer.systems[0] = constants_of(config)
        future = np.empty((n_slots, *scorer.hazards.shape), np.complex128)
        _extrapolate(belief.memory, scorer.systems, first, future)
        # A blockage goes unseen for the estimate's age, and may then take more than one toggle to mend.
        redrawn = redraw_probability(settings, belief.age_slots + 0.5) if settings.blockage else 0.0
        chance = self._options.caution * redrawn
        # A link's length is guessed from its amplitude, and a shadow or a fade would put the user far beyond the walls.
        longest_m = math.hypot(config.length_m, config.width_m) / 2 if config.room_fields else math.inf
        amplitude_m = antennas_of(config)["amplitude_m"]
        _fill_hazards(belief.memory, scorer.systems, amplitude_m, longest_m, chance, scorer.hazards)
        return future, scorer

    def slots_left(self, belief: Belief) -> int:
        return max(self._settings.max_steps - belief.slot, 1)

    @functools.cached_property
    def _scorer(self) -> Scorer:
        return new_scorer(self.config)

    def __getstate__(self) -> dict[str, Any]:
        return uncached(self, vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_settings" not in state:  # Pickled by release 0.1, whose policies had no filter.
            energy_j, slots = state.get("_switch_w", 0.0), state.get("_n_slots", 1_000_000)
            settings = Tracking(slot_s=1, switch_energy_j=energy_j, max_steps=slots)
            state = {**state, "_settings": settings, "_options": ForecastOptions(filtered=False), "_beliefs": {}}
        vars(self).update(state)


@kernel
def _extrapolate(flat: Singles, systems: Records, first: int, future: Complexes) -> None:
    """Turn each link on by its phase step, slot after slot."""
    links, scale = future.reshape(len(future), -1), math.sqrt(1 / systems[0].snr_per_gain)
    memory, turns = filtering.memory_in(flat, links.shape[1]), np.empty(links.shape[1], np.complex128)
    ahead = memory.header.age_slots + first
    for link in range(len(turns)):
        step, amplitude = memory.step[0, link] / (2 * math.pi), memory.amplitude[0, link] * scale
        cosine, sine = cos_sin(memory.phase[0, link] / (2 * math.pi) + ahead * step)
        links[0, link] = complex(amplitude * cosine, amplitude * sine)
        cosine, sine = cos_sin(step)
        turns[link] = complex(cosine, sine)
    for slot in range(1, len(links)):
        for link in range(len(turns)):
            links[slot, link] = links[slot - 1, link] * turns[link]


@lean
def _fill_hazards(
    flat: Singles, systems: Records, amplitude_m: Floats, longest_m: float, chance: float, hazards: Floats
) -> None:
    """Each link's chance of being blocked, given that of a new draw. It counts only for users with a minimum rate."""
    system, memory = systems[0], filtering.memory_in(flat, len(amplitude_m))
    scale = math.sqrt(1 / system.snr_per_gain)
    for user in range(system.n_users):
        for antenna in range(len(amplitude_m)):
            amplitude, hazard = memory.amplitude[user, antenna] * scale, 0.0
            if amplitude == 0:
                hazard = 1.0
            elif chance > 0:
                length_m = min(amplitude_m[antenna] / amplitude, longest_m)
                hazard = min(chance * (1 - math.exp(-BLOCKAGE_PER_M * length_m)), 0.5)
            hazards[user, antenna] = max(hazard, NO_HAZARD) if system.users[user].min_rate_bps > 0 else NO_HAZARD
