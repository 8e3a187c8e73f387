"""The system's parameters."""

import copy
import dataclasses
import functools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.system import boxes

MAX_USERS = 128
MAX_ANTENNAS = 4096
MAX_WAVEGUIDES = 64
MAX_RATE_BPS = 1e15
ACCESS_SCHEMES = ("noma", "tdma")
T = TypeVar("T")

# Far wider than physics asks for, yet narrow enough that no product in the model overflows.
_RANGES = {
    "length_m": (1e-6, 1e6),
    "width_m": (0.0, 1e6),
    "height_m": (1e-6, 1e6),
    "feed_x_m": (-1e6, 1e6),
    "refractive_index": (1e-3, 1e3),
    "attenuation_db_per_m": (0.0, 1e3),
    "tx_power_dbm": (-300.0, 300.0),
    "activation_power_dbm": (-1000.0, 300.0),
    "static_power_w": (0.0, 1e9),
    "amplifier_efficiency": (1e-6, 1.0),
    "chain_power_w": (0.0, 1e9),
    "bandwidth_hz": (1e-3, 1e15),
    "carrier_hz": (1.0, 1e15),
    "noise_dbm_per_hz": (-300.0, 300.0),
    "phase_error_deg": (0.0, 180.0),
    "obstacle_loss_db": (0.0, 300.0),
    "wall_reflection": (-1.0, 1.0),
}


class Measure(NamedTuple):
    """How an objective is named and scaled wherever it is shown."""

    name: str
    unit: str
    """The unit of a `value`."""
    shown_unit: str
    """The unit of tables and plots, which is `scale` times as large."""
    scale: float
    reward_unit: float
    """A reward is a value divided by this."""
    key: str
    """The name of a column of values."""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.shown_unit})" if self.shown_unit else self.name


MEASURES = {
    "energy-efficiency": Measure("EE", "bit/J", "Mbit/J", 1e6, 1e9, "energy_efficiency"),
    "sum-rate": Measure("sum rate", "bit/s", "Mbit/s", 1e6, 1e9, "sum_rate_bps"),
    "max-min": Measure("max-min rate", "bit/s", "Mbit/s", 1e6, 1e9, "max_min_rate_bps"),
}
"""By objective. Each has a module of that name in `objectives`."""
OWN_MEASURE = Measure("score", "", "", 1.0, 1.0, "score")


def declared_on(function: Any) -> dict[str, Any]:
    """What `objectives.declaring` has said of this very object. A wrapper or subclass only has a copy of the mark."""
    owner, declared = getattr(function, "_pass_gym_declared", (None, {}))
    return dict(declared) if owner is function else {}


class OwnObjective(str):
    """A user's scoring function, which is stored and shown as the text "module:name"."""

    function: Callable[..., Any]
    declared: Mapping[str, Any] = {}
    """Kept here, since a worker that imports the function anew may not meet its decorators."""

    @staticmethod
    def of(function: Callable[..., Any], name: str | None = None) -> "OwnObjective":
        inner = function.func if isinstance(function, functools.partial) else function
        named = inner if hasattr(inner, "__qualname__") else type(inner)
        objective = OwnObjective(name or f"{named.__module__}:{named.__qualname__}")
        forms = type(inner), getattr(inner, "__func__", None), getattr(inner, "py_func", None), inner, function
        objective.declared = {name: value for form in forms for name, value in declared_on(form).items()}
        objective.function = function
        return objective

    def __eq__(self, other: object) -> bool:
        # Two lambdas share a name.
        return self.function is other.function if isinstance(other, OwnObjective) else str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def __deepcopy__(self, memo: Any) -> "OwnObjective":
        return self


def dbm_to_w(power_dbm: float) -> float:
    return 10 ** (power_dbm / 10 - 3)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """Parameters of the room, waveguide, radio and power model.

    The defaults are the paper's, except those marked as assumed. The origin is the room's centre.
    """

    n_users: int = 4
    """Number of users, K."""
    n_antennas: int = 40
    """Number of antennas on each waveguide, L."""
    length_m: float = 20.0
    """Length of the room and the waveguide, along x."""
    width_m: float = 10.0
    """Width of the room, along y."""
    height_m: float = 3.0
    """Height of the waveguide above the floor."""
    feed_x_m: float = 0.0
    """Where the signal enters the waveguide."""
    antenna_x_m: Sequence[float] | None = None
    """One position per antenna of a waveguide. None is evenly spaced from wall to wall."""
    refractive_index: float = 1.4
    """Effective refractive index of the waveguide."""
    attenuation_db_per_m: float = 0.02
    """Loss along the waveguide."""
    tx_power_dbm: float = 20.0
    """Transmit power budget."""
    activation_power_dbm: float = 3.0
    """Power drawn by each antenna that is on. -300 is none."""
    static_power_w: float = 0.1
    """Circuit power that is always drawn."""
    amplifier_efficiency: float = 0.8
    """Power amplifier efficiency (assumed)."""
    min_rate_bps: float | Sequence[float] = 10e6
    """Minimum rate: one value, or one per user (assumed)."""
    bandwidth_hz: float = 10e6
    """Bandwidth that all users share."""
    carrier_hz: float = 28e9
    """Carrier frequency."""
    noise_dbm_per_hz: float = -174.0
    """Noise power spectral density."""
    objective: str = "energy-efficiency"
    """What to maximise: energy-efficiency, sum-rate, max-min, or your own function (module:name as a flag)."""
    access: str = "noma"
    """How users share the channel: noma, or tdma in equal slots."""
    n_waveguides: int = 1
    """Number of waveguides, M, spread evenly over the room's width."""
    chain_power_w: float = 0.03
    """Power drawn by the radio chain of each waveguide that is on, after the first (assumed)."""
    rician_k_db: float | None = None
    """Rician fading: a link's line-of-sight power over its scattered power. -300 is Rayleigh. None is no fading."""
    phase_error_deg: float = 0.0
    """Each antenna's phase is off by a uniform angle within plus or minus this. 180 is an uncalibrated waveguide."""
    obstacles: str | Sequence[Sequence[float]] = ()
    """Boxes on the floor, each (x, y, length, width, height) with (x, y) its centre. "warehouse" is eight racks."""
    obstacle_loss_db: float = 30.0
    """What a path loses in each box that it passes through (assumed)."""
    wall_reflection: float = 0.0
    """The walls' amplitude coefficient, from -1 to 1. Concrete has about -0.4."""

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            "n_users": _checks.whole("n_users", self.n_users, 1, MAX_USERS),
            "n_antennas": _checks.whole("n_antennas", self.n_antennas, 1, MAX_ANTENNAS),
            "n_waveguides": _checks.whole("n_waveguides", self.n_waveguides, 1, MAX_WAVEGUIDES),
            "access": _checks.choice("access", self.access, ACCESS_SCHEMES),
            "objective": _checked_objective(self.objective),
            "obstacles": boxes.cleaned(self.obstacles),
        }
        _checks.whole("n_waveguides x n_antennas", clean["n_waveguides"] * clean["n_antennas"], 1, MAX_ANTENNAS)
        if clean["objective"] not in MEASURES and self.access != "noma":
            raise ValueError(
                f"the objective {clean['objective']} decides how users share the channel; leave out access"
            )
        for name, (low, high) in _RANGES.items():
            clean[name] = _checks.number(name, getattr(self, name), low, high)
        if self.rician_k_db is not None:
            clean["rician_k_db"] = _checks.number("rician_k_db", self.rician_k_db, -300, 300)
        if _is_sequence(self.min_rate_bps):
            clean["min_rate_bps"] = self._one_each("min_rate_bps", "n_users", 0.0, MAX_RATE_BPS)
        else:
            clean["min_rate_bps"] = _checks.number("min_rate_bps", self.min_rate_bps, 0.0, MAX_RATE_BPS)
        if self.antenna_x_m is not None:
            half_m = self.length_m / 2
            clean["antenna_x_m"] = self._one_each("antenna_x_m", "n_antennas", -half_m, half_m)
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        if self.obstacles:
            boxes.check_fit(self.boxes_m, self.length_m, self.width_m, self.height_m, tuple(self.waveguide_y_m))

    def _one_each(self, name: str, count_name: str, low: float, high: float) -> tuple[float, ...]:
        values, count = getattr(self, name), getattr(self, count_name)
        if not _is_sequence(values) or len(values) != count:
            got = f"{len(values)} values" if _is_sequence(values) else repr(values)
            raise ValueError(f"{name} must list {count} values, since {count_name} is {count}, got {got}")
        return tuple(_checks.number(name, value, low, high) for value in values)

    def replace(self, **changes: Any) -> "Config":
        """Return a copy with some fields changed."""
        _checks.keywords(changes, FIELDS)
        return dataclasses.replace(self, **changes)

    @property
    def measure(self) -> Measure:
        """The objective's name and units."""
        named = self.objective.declared.get("measure") if isinstance(self.objective, OwnObjective) else None
        return named or MEASURES.get(self.objective, OWN_MEASURE)

    @property
    def declared_monotone(self) -> bool:
        """Whether the objective is a user's function under `pass_gym.monotone`."""
        return isinstance(self.objective, OwnObjective) and "monotone" in self.objective.declared

    @property
    def has_own_objective(self) -> bool:
        """Whether a user's function gives the score, so that no rate, power or EE is known."""
        return self.objective not in MEASURES

    @property
    def random_fields(self) -> list[str]:
        """Those of `rician_k_db` and `phase_error_deg` that are set. With any, positions alone fix no channel."""
        return [name for name in FADING_FIELDS if getattr(self, name) != getattr(Config, name)]

    @property
    def room_fields(self) -> list[str]:
        """Those of `obstacles` and `wall_reflection` that are set. With neither, a link is the paper's."""
        return [name for name in ("obstacles", "wall_reflection") if getattr(self, name)]

    @property
    def boxes_m(self) -> boxes.Boxes:
        """The obstacles as numbers, even if they were given by name."""
        return boxes.LAYOUTS[self.obstacles] if isinstance(self.obstacles, str) else cast(boxes.Boxes, self.obstacles)

    @property
    def total_antennas(self) -> int:
        """The length of a mask, M L: waveguide after waveguide."""
        return self.n_waveguides * self.n_antennas

    @property
    def waveguide_y_m(self) -> NDArray[np.float64]:
        """The y along which each waveguide runs, shape (M,)."""
        return self.width_m * ((np.arange(self.n_waveguides) + 0.5) / self.n_waveguides - 0.5)

    @property
    def antenna_points_m(self) -> NDArray[np.float64]:
        """The x and y of every antenna, shape (M L, 2)."""
        return np.stack(np.meshgrid(self.antenna_positions_m, self.waveguide_y_m), axis=-1).reshape(-1, 2)

    @property
    def antenna_positions_m(self) -> NDArray[np.float64]:
        """The x of each antenna of a waveguide, shape (L,)."""
        if self.antenna_x_m is not None:
            return np.array(self.antenna_x_m)
        return np.linspace(-self.length_m / 2, self.length_m / 2, self.n_antennas)

    @property
    def min_rates_bps(self) -> NDArray[np.float64]:
        """Each user's minimum rate, shape (K,)."""
        return np.full(self.n_users, self.min_rate_bps, dtype=np.float64)

    @property
    def tx_power_w(self) -> float:
        return dbm_to_w(self.tx_power_dbm)

    @property
    def activation_power_w(self) -> float:
        return dbm_to_w(self.activation_power_dbm)

    @property
    def noise_power_w(self) -> float:
        return dbm_to_w(self.noise_dbm_per_hz) * self.bandwidth_hz


FIELDS = tuple(field.name for field in dataclasses.fields(Config))
FADING_FIELDS = ("rician_k_db", "phase_error_deg")
ROOM_FIELDS = ("obstacles", "obstacle_loss_db", "wall_reflection")
SIZE_FIELDS = ("n_users", "n_antennas", "n_waveguides")


def as_config(config: Config | Mapping[str, Any] | None, **changes: Any) -> Config:
    """Accept a Config, its fields as a mapping (which is how JSON returns it), or None for the defaults."""
    if isinstance(config, Config):
        return config.replace(**changes) if changes else config
    if config is None or isinstance(config, Mapping):
        return Config().replace(**{**(config or {}), **changes})
    raise ValueError(f"config must be a pass_gym.Config or a dict of its fields, got {config!r}")


def changes_of(config: Config, default: Config | None = None, but: Collection[str] = ()) -> str:
    """The fields that differ from a default's, as text such as "n_users=8, tx_power_dbm=-6"."""
    return fields_text({name: value for name, value in vars(config).items() if name not in but}, default or Config())


def fields_text(values: Mapping[str, Any], default: Any) -> str:
    """Those of some fields that differ from the attributes of `default`."""
    shown = {name: value for name, value in values.items() if value != getattr(default, name)}
    shown |= {name: f"{value:g}" for name, value in shown.items() if isinstance(value, float)}
    shown |= {name: f"{len(value)} values" for name, value in shown.items() if isinstance(value, tuple)}
    if isinstance(values.get("obstacles"), tuple) and "obstacles" in shown:
        shown["obstacles"] = boxes.summary(values["obstacles"])
    return ", ".join(f"{name}={value}" for name, value in shown.items())


def cached_by_config(compute: Callable[[Config], T]) -> Callable[[Config], T]:
    """Cache what follows from a Config. A user's objective arrives as its name, so the cache keeps no closure alive."""
    cached = functools.lru_cache(maxsize=256)(compute)

    @functools.wraps(compute)
    def lookup(config: Config) -> T:
        if isinstance(config.objective, OwnObjective):
            config = copy.copy(config)
            object.__setattr__(config, "objective", str(config.objective))
        return cached(config)

    return lookup


def _checked_objective(value: Any) -> str:
    """A function's name alone is kept as text, so opening a stored Config imports nothing."""
    if callable(value):
        return OwnObjective.of(value)
    if isinstance(value, OwnObjective) or (isinstance(value, str) and re.fullmatch(r"[\w.]+:[\w.<>]+", value)):
        return value
    return _checks.choice("objective", value, MEASURES)


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)
