"""Where each field of PassPlacement-v0's observation lies."""

import dataclasses

from pass_gym.envs.core.layout import Part, SizedLayout


@dataclasses.dataclass(frozen=True)
class PlacementLayout(SizedLayout):
    """The named parts of PassPlacement-v0's observation. `PlacementLayout.of(obs).split(obs)` serves any K and L."""

    n_users: int
    n_antennas: int
    n_waveguides: int = 1
    info_keys = (*SizedLayout.info_keys, "antenna_x_m", "moved_m", "evaluations")

    def parts(self) -> list[Part]:
        return [
            *((name, (self.n_users,), -1, 1) for name in ("user_x", "user_y")),
            *((name, (self.n_users,), 0, 1) for name in ("user_z", "user_offset", "min_rate")),
            ("antenna_x", (self.n_antennas,), -1, 1),
            *self.size_parts(),
        ]
