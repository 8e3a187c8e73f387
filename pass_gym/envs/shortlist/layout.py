"""The shortlist's observation: where each field lies. `PassShortlistEnv` says what each holds."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.core.layout import BaseLayout, Part
from pass_gym.system.arrays import Floats, Observations
from pass_gym.system.compiled import Record, array_of, inlined

# Ten hold nearly every toggle that the optimum needs, and are few enough for a plain MLP to compare.
N_LISTED = 10
HOLD = 0
# Each look-ahead adds this many antennas. Optima on the paper's system have from about 3 to 8 on.
REACHES = (1, 3, 5)
# Levels are in units of 20 dB, so that they vary by about 1 between settings.
MAX_LEVEL = 5.0


class Fields(Record):
    """An observation as kernels write it, in its order. An axis of 2 is for the strong user and the weak one."""

    n_on: float
    n_users: float
    n_antennas: float
    n_waveguides: float
    min_rates: float
    static_power: float
    activation_power: float
    strong_snr: float
    weak_margin: float
    any_on: float
    feasible: float
    first_helps: float
    first_ahead: Floats = array_of(float, 2, len(REACHES))
    value: float
    first_reward: float

    # The columns, which have an entry for each candidate.
    allowed: Floats = array_of(float, N_LISTED)
    is_on: Floats = array_of(float, N_LISTED)
    versus_first: Floats = array_of(float, N_LISTED)
    versus_now: Floats = array_of(float, N_LISTED)
    gain: Floats = array_of(float, 2, N_LISTED)
    ahead: Floats = array_of(float, 2, len(REACHES), N_LISTED)

    # Only a deep observation has these.
    plan_versus_best: Floats = array_of(float, N_LISTED)
    plan_is_best: Floats = array_of(float, N_LISTED)
    plan_versus_now: Floats = array_of(float, N_LISTED)
    plan_is_better: Floats = array_of(float, N_LISTED)
    plan_gain: Floats = array_of(float, N_LISTED)
    plan_length: Floats = array_of(float, N_LISTED)
    plan_listed: Floats = array_of(float, N_LISTED)
    in_best_plan: Floats = array_of(float, N_LISTED)
    in_good_plans: Floats = array_of(float, N_LISTED)


_AHEAD = [f"{user}_{count}" for user in ("strong", "weak") for count in REACHES]
# What users call the rows of the fields that have several.
_ROWS = {"first_ahead": [f"first_{name}" for name in _AHEAD], "gain": ["strong", "weak"], "ahead": _AHEAD}
_NAMES = [name for field in Fields.dtype.names or () for name in _ROWS.get(field, [field])]

ANY_ON, VALUE, FIRST_COLUMN = map(_NAMES.index, ("any_on", "value", "allowed"))
N_UNITLESS = VALUE
"""The leading entries that do not depend on the objective's unit. No column does either."""
DEEP_SIZE = Fields.dtype.itemsize // 8


@inlined
def is_allowed(obs: Observations, action: int) -> bool:
    """`ShortlistLayout.allowed`, for kernels."""
    return bool(obs[ANY_ON if action == HOLD else FIRST_COLUMN + action - 1] > 0)


@Layout.register
@dataclasses.dataclass(frozen=True, kw_only=True)
class ShortlistLayout(BaseLayout):
    """The named parts of PassShortlist-v0's observation, which is the same for every K and L.

    >>> ShortlistLayout().fields["versus_now"].shape
    (10,)
    """

    deep: bool = False
    # Programs written for release 0.2 take this for a Layout, and may read these.
    n_users, n_antennas, tracking, n_waveguides = 0, 0, False, 1

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(_NAMES[FIRST_COLUMN : None if self.deep else _NAMES.index("plan_versus_best")])

    def parts(self) -> Iterator[Part]:
        for index, name in enumerate(_NAMES[:FIRST_COLUMN]):
            high = 1.0 if ANY_ON <= index < VALUE else MAX_LEVEL  # The others are levels and rewards.
            yield name, (1,), -high, high
        for name in self.columns:
            yield name, (N_LISTED,), -1.0, 1.0

    def allowed(self, obs: Any, join: Any = np.concatenate) -> Any:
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
