"""The shortlist's observation: where each field lies. `PassShortlistEnv` says what each holds."""

import dataclasses
import functools
from typing import Any

import numpy as np

from pass_gym.envs.activation.layout import Field, Layout, Observations
from pass_gym.system.compiled.jit import lean

# Ten hold nearly every toggle that the optimum needs, and are few enough for a plain MLP to compare.
N_LISTED = 10
HOLD = 0
# Each look-ahead adds this many antennas. Optima on the paper's system have from about 3 to 8 on.
REACHES = (1, 3, 5)
# Levels are in units of 20 dB, so that they vary by about 1 between settings.
MAX_LEVEL = 5.0

_LEVELS = (
    *("n_on", "n_users", "n_antennas", "n_waveguides", "min_rates", "static_power", "activation_power"),
    *("strong_snr", "weak_margin"),
)
_AHEAD = tuple(f"{user}_{count}" for user in ("strong", "weak") for count in REACHES)
_REWARDS = ("value", "first_reward")
_STATE = (*_LEVELS, "any_on", "feasible", "first_helps", *(f"first_{name}" for name in _AHEAD), *_REWARDS)
_COLUMNS = ("allowed", "is_on", "versus_first", "versus_now", "strong", "weak", *_AHEAD)
_PLAN_COLUMNS = (
    *("plan_versus_best", "plan_is_best", "plan_versus_now", "plan_is_better", "plan_gain"),
    *("plan_length", "plan_listed", "in_best_plan", "in_good_plans"),
)

# The state's entries come first. FIRST_AHEAD is followed by the other look-aheads.
N_ON, N_USERS, N_ANTENNAS, N_WAVEGUIDES, MIN_RATES, STATIC_POWER, ACTIVATION_POWER = range(7)
STRONG_SNR, WEAK_MARGIN, ANY_ON, FEASIBLE, FIRST_HELPS, FIRST_AHEAD = range(7, 13)
STATE_SIZE = len(_STATE)
# Only these two depend on the objective's unit. The UNITLESS entries before them do not, and no column does.
UNITLESS = VALUE = STATE_SIZE - 2
FIRST_REWARD = VALUE + 1
# Then come the columns, each with one entry per candidate. AHEAD is followed by the other look-aheads.
ALLOWED, IS_ON, VERSUS_FIRST, VERSUS_NOW, STRONG, WEAK, AHEAD = range(7)
PLAN_VERSUS_BEST, PLAN_IS_BEST, PLAN_VERSUS_NOW, PLAN_IS_BETTER, PLAN_GAIN = range(len(_COLUMNS), len(_COLUMNS) + 5)
PLAN_LENGTH, PLAN_LISTED, IN_BEST_PLAN, IN_GOOD_PLANS = range(PLAN_GAIN + 1, PLAN_GAIN + 5)
PLAIN_SIZE = STATE_SIZE + N_LISTED * len(_COLUMNS)


@lean
def cell(column: int, place: int) -> int:
    """The index of one candidate's entry in one column."""
    return STATE_SIZE + column * N_LISTED + place


@dataclasses.dataclass(frozen=True)
class ShortlistLayout(Layout):
    """The named parts of PassShortlist-v0's observation, which is the same for every K and L.

    >>> ShortlistLayout().fields["versus_now"].shape
    (10,)
    """

    n_users: int = dataclasses.field(default=0, init=False, repr=False)
    n_antennas: int = dataclasses.field(default=0, init=False, repr=False)
    tracking: bool = dataclasses.field(default=False, init=False, repr=False)
    deep: bool = dataclasses.field(default=False, kw_only=True)

    @property
    def columns(self) -> tuple[str, ...]:
        return _COLUMNS + _PLAN_COLUMNS * self.deep

    @functools.cached_property
    def fields(self) -> dict[str, Field]:
        fields, start = {}, 0
        for name in _STATE + self.columns:
            count, high = 1 if name in _STATE else N_LISTED, MAX_LEVEL if name in _LEVELS + _REWARDS else 1.0
            fields[name] = Field(slice(start, start + count), (count,), -high, high)
            start += count
        return fields

    @property
    def size(self) -> int:
        return STATE_SIZE + N_LISTED * len(self.columns)

    def blank(self, count: int) -> Observations:
        return np.zeros((count, self.size), np.float32)

    def allowed(self, obs: Any, join: Any = np.concatenate) -> Any:
        """The action masks, shape (n, 11), that a batch of observations shows. For tensors, join by `cat`."""
        return join([obs[:, self.fields[name].where] for name in ("any_on", "allowed")], 1) > 0

    def checked(self, obs: Any) -> Observations:
        """One unaltered observation or a batch, as a float32 batch."""
        batch: Any = np.zeros(0) if isinstance(obs, dict | tuple) else np.asarray(obs, np.float32)
        if batch.ndim in (1, 2) and batch.size and batch.shape[-1] == self.size:
            batch = np.ascontiguousarray(batch.reshape(-1, self.size))
            flags = batch[:, self.fields["allowed"].where]
            if np.isfinite(batch).all() and ((flags == 0) | (flags == 1)).all():
                return batch
        raise ValueError(
            f"obs must be PassShortlist-v0's own observation with deep={self.deep}: {self.size} finite numbers that "
            "no wrapper has normalised, stacked or named"
        )
