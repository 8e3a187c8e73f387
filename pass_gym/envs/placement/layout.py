"""Where each field of PassPlacement-v0's observation lies."""

import dataclasses

from pass_gym.envs.core.layout import Part, SizedLayout
from pass_gym.envs.placement.settings import MAX_SPEED_M_PER_S


@dataclasses.dataclass(frozen=True)
class PlacementLayout(SizedLayout):
    """The named parts of PassPlacement-v0's observation. `PlacementLayout.of(obs).split(obs)` serves any K and L."""

    n_users: int
    n_antennas: int
    n_waveguides: int = 1
    walking: bool = False
    info_keys = (*SizedLayout.info_keys, "antenna_x_m", "moved_m", "evaluations")

    def parts(self) -> list[Part]:
        velocities = ("user_vx", "user_vy") if self.walking else ()
        return [
            *((name, (self.n_users,), -1, 1) for name in ("user_x", "user_y")),
            *((name, (self.n_users,), 0, 1) for name in ("user_z", "user_offset", "min_rate")),
            *((name, (self.n_users,), -MAX_SPEED_M_PER_S, MAX_SPEED_M_PER_S) for name in velocities),
            ("antenna_x", (self.n_antennas,), -1, 1),
            *self.size_parts(),
        ]

    @classmethod
    def variants(cls) -> list[dict[str, bool]]:
        return [{}, {"walking": True}]
