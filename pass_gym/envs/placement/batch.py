"""The dynamics of PassPlacement-v0, for many episodes at once."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym.envs.core.batch import Batch, Draw, Marks
from pass_gym.envs.core.episodes import Episodes, activation_in, end_step, record_score
from pass_gym.envs.core.sources import Source
from pass_gym.envs.placement import users
from pass_gym.envs.placement.layout import PlacementLayout
from pass_gym.envs.placement.moves import Motors, motors_of, move, sorted_targets, start_of
from pass_gym.envs.placement.settings import Placement
from pass_gym.system.activation import score_now
from pass_gym.system.allocation import allocate
from pass_gym.system.arrays import Floats, Ints, Mask, Records
from pass_gym.system.channel import Antenna, Geometry, antennas_at, channel_at, geometry_of
from pass_gym.system.compiled import lean
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem
from pass_gym.system.result import Result
from pass_gym.system.seeds import Purpose, rng_for

_TRIAL_DROPS = 16


class Slides(NamedTuple):
    """Each array has one row per episode."""

    geometries: Records
    antennas: Records
    users_m: Floats
    targets_m: Floats
    moved_m: Floats
    evaluations: Ints
    motors: Motors
    align: bool


class PlacementBatch(Batch):
    """`channel` and `positions_m` are those of the frame last played, while the observation shows the next."""

    option_names = ("users",)

    def __init__(self, size: int, source: Source, settings: Placement) -> None:
        check_playable(source.config, settings)
        self.settings, self.geometries = settings, Geometry.zeros(size)
        super().__init__(size, source, settings.max_steps)
        self.frames_m = np.zeros((size, self.max_steps + 1, self.config.n_users, 3))
        """Where the users are in each frame."""
        if settings.speed_m_per_s is not None:
            self.velocities_m_per_s = np.zeros_like(self.frames_m)
        self.antennas, self.moved_m = np.zeros(self.active.shape, Antenna.dtype), np.zeros(size)
        self.evaluations, self.came_from_m = np.zeros(size, np.int64), np.zeros(self.active.shape)
        if isinstance(source.drops, Drops):  # So that channels are refused now, and not at the first reset.
            self.load(0, source.drops.problem(0, source.config))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("guides", None) is not None:  # Release 0.3 kept only the antennas' places.
            state["geometries"] = np.array(list(map(geometry_of, state["configs"])), Geometry.dtype)
            state["antennas"] = np.array(list(map(antennas_at, state["configs"], state.pop("antenna_x_m"))))
        super().__setstate__({"came_from_m": state["antennas"]["x_m"].copy()} | state)

    @property
    def antenna_x_m(self) -> Floats:
        return self.antennas["x_m"]

    def make_layout(self) -> PlacementLayout:
        config, walking = self.config, self.settings.speed_m_per_s is not None
        return PlacementLayout(config.n_users, config.total_antennas, config.n_waveguides, walking)

    def make_action_space(self) -> spaces.Space[Any]:
        return spaces.Box(-1, 1, (self.config.total_antennas,))

    def changed(self, source: Source, fields: Mapping[str, Any]) -> Source:
        source = super().changed(source, fields)
        check_playable(source.config, self.settings)
        return source

    def load(self, rows: int | slice, problem: Problem) -> None:
        if problem.surveyed:
            raise ValueError("a survey has links only for antennas that stay where they are. Use obstacles instead")
        if (points_m := problem.points_m) is None:
            raise ValueError("sliding antennas need the users' positions, and these drops hold only channels")
        super().load(rows, problem)
        self.channel[rows] = channel_at(problem.config, points_m, start_of(problem.config))

    def draw(self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], given: Draw | None) -> None:
        super().draw(source, rows, rngs, given)
        self.geometries[rows], self.antennas[rows] = geometry_of(source.config), start_of(source.config)
        for row in rows.tolist():
            start_m = np.column_stack([self.positions_m[row], self.heights_m[row]])
            if self.layout.walking:
                self.frames_m[row], self.velocities_m_per_s[row] = users.walks(
                    source.config, self.settings, start_m, rngs[row]
                )
            else:
                self.frames_m[row] = users.relocations(source.config, self.settings, start_m, rngs[row])

    def begin(self, rows: Ints, active: Mask | bool) -> None:
        self.moved_m[rows], self.evaluations[rows], self.came_from_m[rows] = 0, 0, self.antenna_x_m[rows]
        super().begin(rows, True)

    def observe(self, rows: Ints) -> None:
        users_m, n_guides = self.frames_m[self._next_frames(rows)], self.config.n_waveguides
        room = {name: self.geometries[name][rows, None] for name in ("half_length_m", "half_width_m", "height_m")}
        offsets_m = np.abs(users_m[..., 1:2] - self.antennas["y_m"][rows, None, :: self.config.n_antennas]).min(axis=-1)
        rates_bps = self.systems["users"]["min_rate_bps"][rows, : self.config.n_users]
        half_width_m = np.maximum(room["half_width_m"], 1e-6)
        per_user = {
            "user_x": users_m[..., 0] / room["half_length_m"],
            "user_y": users_m[..., 1] / half_width_m,
            "user_z": users_m[..., 2] / room["height_m"],
            "user_offset": offsets_m / half_width_m * n_guides,
            "min_rate": rates_bps / np.maximum(rates_bps.max(axis=1, keepdims=True), 1e-300),
        }
        per_user = {name: values.clip(-1, 1) for name, values in per_user.items()}
        if self.layout.walking:
            velocities = self.velocities_m_per_s[self._next_frames(rows)]
            per_user |= {"user_vx": velocities[..., 0], "user_vy": velocities[..., 1]}
        fields, order = self.layout.split(self.obs), np.arange(self.config.n_users)
        if self.settings.sort_users:
            order = offsets_m.argsort(kind="stable")
        for name, values in per_user.items():
            fields[name][rows] = values[np.arange(len(rows))[:, None], order]
        fields["antenna_x"][rows] = self.antenna_x_m[rows] / room["half_length_m"]

    def step(self, rows: Ints, actions: NDArray[Any]) -> None:
        users_m = self.frames_m[self._next_frames(self.everyone)]
        self.positions_m[rows], self.came_from_m[rows] = users_m[rows, :, :2], self.antenna_x_m[rows]
        targets_m = sorted_targets(actions * self.geometries["half_length_m"][:, None], self.config.n_waveguides)
        arrays = self.geometries, self.antennas, users_m, targets_m, self.moved_m, self.evaluations
        self.run(_step, rows, Slides(*arrays, motors_of(self.settings), self.settings.align))
        self.observe(rows)

    def _next_frames(self, rows: Ints) -> tuple[Ints, Ints]:
        return rows, np.minimum(self.status["steps"][rows], self.max_steps)

    def next_positions_m(self, row: int) -> Floats:
        return self.frames_m[self._next_frames(np.array([row]))][0, :, :2]

    def first_antennas(self, config: Config) -> Records:
        return start_of(config)

    def marks(self, row: int) -> Marks:
        return Marks(self.antennas[row].copy(), self.came_from_m[row].copy())

    def describe(self, row: int, as_text: bool) -> str:
        if not as_text:
            return f"the antennas have just slid {self.moved_m[row]:.1f} m in all"
        guides_m, few = self.antenna_x_m[row].reshape(self.config.n_waveguides, -1), self.config.total_antennas <= 8
        places = (" ".join(map("{:.3f}".format, x_m)) if few else f"{x_m[0]:.3f} to {x_m[-1]:.3f}" for x_m in guides_m)
        return f"{self.moved_m[row]:.2f} m moved to x = {'; '.join(places)} m"

    def result(self, row: int) -> Result:
        motor_w = self.settings.motor_w_per_m * self.moved_m[row]
        return allocate(self.configs[row], self.channel[row], self.active[row], extra_w=motor_w)


def check_playable(config: Config, settings: Placement) -> None:
    """Raise ValueError if antennas cannot slide in this system, or no policy could see what it is scored on."""
    start_of(config)
    if settings.sort_users and config.has_own_objective and _tells_users_apart(config):
        raise ValueError(
            f"the objective {config.objective} tells users apart, and a sorted observation does not. "
            "Give sort_users=False, or --no-sort-users"
        )


def _tells_users_apart(config: Config) -> bool:
    """Whether a score changes when users trade places, each with its minimum rate."""
    rng, own = rng_for(Purpose.TUNING), np.arange(config.n_users)
    all_on = np.ones(config.total_antennas, np.bool_)
    for _ in range(_TRIAL_DROPS):
        channel = Problem.random(config, rng).channel
        first, again, *reordered = (
            allocate(config.replace(min_rate_bps=config.min_rates_bps[order]), channel[order], all_on).value
            for order in (own, own, np.roll(own, 1), rng.permutation(own))
        )
        # An objective that draws random numbers differs even from itself, and one with a solver inside rounds.
        if first == again and not np.allclose(reordered, first, rtol=1e-3, atol=0):
            return True
    return False


@lean
def _step(episodes: Episodes, rows: Ints, allocations: Records, slides: Slides) -> None:
    for row in rows:
        state, status = activation_in(episodes, row, allocations[0]), episodes.status[row]
        geometry, users_m, antennas = slides.geometries[row], slides.users_m[row], slides.antennas[row]
        moved_m, evaluations = move(
            state, geometry, slides.motors, users_m, antennas, slides.targets_m[row], slides.align
        )
        slides.moved_m[row], slides.evaluations[row] = moved_m, evaluations + 1
        state.allocation.extra_w = slides.motors.w_per_m * moved_m
        record_score(status, score_now(state), state.allocation)
        end_step(status, status.value / state.system.reward_unit, False, episodes.max_steps)
        state.allocation.extra_w = 0.0
