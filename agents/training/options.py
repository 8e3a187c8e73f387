"""The options of a training run."""

import dataclasses
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

from pass_gym import _checks
from pass_gym.agents.networks import registry
from pass_gym.agents.training.learners import ALGORITHMS
from pass_gym.agents.training.recipes import recipe_for
from pass_gym.system.boxes import MAX_BOXES
from pass_gym.system.config import MAX_ANTENNAS, MAX_RATE_BPS, MAX_USERS, MAX_WAVEGUIDES, Config
from pass_gym.tasks import Task, released

if TYPE_CHECKING:
    Algo = str
    Policy = str
else:
    Algo, Policy = Literal[tuple(ALGORITHMS)], Literal[tuple(kind.policy for kind in registry.KINDS)]

# A trained network needs smaller steps, and less of a push to explore.
_FINE_TUNING_SLOWDOWN, _FINE_TUNING_ENTROPY = 5, 0.01


class _Range(NamedTuple):
    field: str
    """The one of the Config or the task's settings that it draws."""
    check: Any
    low: float
    high: float


RANGES = {
    "users_range": _Range("n_users", _checks.whole, 1, MAX_USERS),
    "antennas_range": _Range("n_antennas", _checks.whole, 1, MAX_ANTENNAS),
    "waveguides_range": _Range("n_waveguides", _checks.whole, 1, MAX_WAVEGUIDES),
    "tx_power_range_dbm": _Range("tx_power_dbm", _checks.number, -300, 300),
    "activation_power_range_dbm": _Range("activation_power_dbm", _checks.number, -1000, 300),
    "min_rate_range_bps": _Range("min_rate_bps", _checks.number, 0, MAX_RATE_BPS),
    "obstacles_range": _Range("obstacles", _checks.whole, 0, MAX_BOXES),
    "speed_range_m_per_s": _Range("speed_m_per_s", _checks.number, 0, 1e4),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Training:
    """How to train. None stands for the value tuned for the algorithm and policy."""

    algo: Algo = "ppo"
    """ppo, maskable-ppo, dqn, group-pg, policy-iteration or branching, which learn from reward, or imitation."""
    policy: Policy = "shared"
    """The network: shared, which serves any K and L; mlp, a plain one; or forecast, which branching trains."""
    steps: int | None = None
    """Environment steps, or for imitation labelled states; rounded up to whole updates."""
    seed: int = 0
    """The same seed gives the same agent on the same machine."""
    init: str | None = None
    """Start from this agent's network: a shipped name or a run's folder. None is a new network."""
    teacher: str | None = None
    """The solver to imitate. For tracking it is lookahead or foresight. The default is optimal, or where that does not
    apply exhaustive or annealing; robust on an estimate; lookahead for tracking."""
    teacher_drops: int = 50_000
    """Imitation labels this many drops, and then goes through them again."""
    width: int | None = None
    """Units in each layer."""
    depth: int | None = None
    """Layers of the MLP, or rounds of pooling in the shared-weight network."""
    learning_rate: float | None = None
    """The peak rate, which falls linearly to 0."""
    soap: bool = False
    """Optimise with SOAP in place of Adam, as probing always does. It needs fewer steps, and each is slower."""
    entropy: float | None = None
    """Weight of the entropy bonus in the policy-gradient methods."""
    users_range: tuple[int, int] | None = None
    """Draw K from this range for each update. None is a fixed K."""
    antennas_range: tuple[int, int] | None = None
    """Draw L from this range, evenly on a log scale. None is a fixed L."""
    waveguides_range: tuple[int, int] | None = None
    """Draw M from this range. None is a fixed M."""
    tx_power_range_dbm: tuple[float, float] | None = None
    """Draw the power budget from this range. None is a fixed budget."""
    activation_power_range_dbm: tuple[float, float] | None = None
    """Draw an antenna's power from this range. None is a fixed power."""
    min_rate_range_bps: tuple[float, float] | None = None
    """Draw the minimum rate from this range: half the time one for all users, and otherwise one for each. None is
    a fixed rate."""
    obstacles_range: tuple[int, int] | None = None
    """Draw a room with a number of boxes from this range, more often few. Their sizes and loss and the walls'
    reflection are drawn too, except that a room without boxes is the paper's. None is a fixed room."""
    speed_range_m_per_s: tuple[float, float] | None = None
    """Draw moving users' speed from this range. None is a fixed speed."""
    impairments: float | None = None
    """For moving users, the chance in each draw of blockage, of noise from -20 to -5 dB, and of 1 to 4 slots' delay.
    Half of the draws have all three or none. None is no such draws."""
    validation_drops: int | None = None
    """Drops that pick the best agent."""
    validations: int = 20
    """How many times to validate, though at most once an update."""
    device: str = "cpu"
    """Torch's device."""
    threads: int = 1
    """Torch's threads. Another number rounds differently, and so gives another agent."""
    tensorboard: bool = False
    """Also log the validation value and gap for TensorBoard."""

    def __post_init__(self) -> None:
        _checks.choice("algo", self.algo, get_args(Algo))
        _checks.choice("policy", self.policy, get_args(Policy))
        clean: dict[str, Any] = {"seed": _checks.whole("seed", self.seed, 0, 2**63 - 1)}
        highest = {"steps": 10**12, "teacher_drops": 10**7, "width": 4096, "depth": 64}
        highest |= {"validation_drops": 100_000, "validations": 100_000, "threads": 1024}
        for name, high in highest.items():
            if getattr(self, name) is not None:
                clean[name] = _checks.whole(name, getattr(self, name), 1, high)
        for name, low in [("learning_rate", 1e-12), ("entropy", 0.0), ("impairments", 0.0)]:
            if getattr(self, name) is not None:
                clean[name] = _checks.number(name, getattr(self, name), low, 1)
        for name, (_, check, low, top) in RANGES.items():
            if (ends := getattr(self, name)) is not None:
                if not isinstance(ends, tuple | list) or len(ends) != 2:
                    raise ValueError(f"{name} must be a lowest and a highest value, got {ends!r}")
                first = check(name, ends[0], low, top)
                clean[name] = (first, check(f"the upper end of {name}", ends[1], first, top))
        if self.init is not None:
            clean["init"] = str(self.init)
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        for name in ("soap", "tensorboard"):
            if not isinstance(getattr(self, name), bool):
                raise ValueError(f"{name} must be True or False, got {getattr(self, name)!r}")
        if self.teacher is not None and self.algo != "imitation":
            raise ValueError("teacher goes with algo 'imitation'. To go on from that run with PPO, pass it as init")

    def resolved(self, tracking: bool | Task, config: Config | None = None) -> "Training":
        """These options with every tuned value filled in, for a task, or for whether users move."""
        task = tracking if isinstance(tracking, Task) else released.chosen(tracking={} if tracking else None)
        if self.policy not in (by_policy := ALGORITHMS[self.algo].tuned):
            others = ", ".join(key for key in by_policy if "/" not in key)
            raise ValueError(f"the algo {self.algo!r} cannot train the policy {self.policy!r}. Choose from: {others}")
        steps, rate, entropy = by_policy.get(f"{self.policy}/{task.name}", by_policy[self.policy])
        (width, depth), recipe = registry.find(self.policy, task.name).size, recipe_for(task)
        tuned: dict[str, Any] = {
            "steps": steps,
            "learning_rate": rate / _FINE_TUNING_SLOWDOWN if self.init else rate,
            "entropy": min(entropy, _FINE_TUNING_ENTROPY) if self.init else entropy,
            "width": width,
            "depth": depth,
            "validation_drops": recipe.validation_drops,
            "teacher": recipe.teacher(config or Config()) if self.algo == "imitation" else None,
        }
        return dataclasses.replace(self, **{name: tuned[name] for name in tuned if getattr(self, name) is None})
