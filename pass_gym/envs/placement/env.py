"""PassPlacement-v0."""

from pass_gym.envs.core.base import EnvWithSettings
from pass_gym.envs.core.vector import register
from pass_gym.envs.placement.batch import PlacementBatch
from pass_gym.envs.placement.settings import DEFAULT_CONFIG, Placement


class PassPlacementEnv(EnvWithSettings):
    """Slide a few antennas along the waveguide, for users who change places or walk. The action is continuous.

    ## Actions
    A `Box` in [-1, 1] with one target for each antenna, waveguide after waveguide. -1 and 1 are the walls, and values
    beyond them are clipped. Each waveguide's targets are sorted, and its antennas then slide from the left one on. Each
    stays within its reach and half a wavelength from the one before, and leaves room at the wall for those after it.

    With `align`, each antenna but the very first tries 8 places around its target, an eighth of a guided wavelength
    apart. It takes the one that scores best together with the antennas before it.

    ## Observation
    One float32 `Box` of 5K + ML + 3 entries, and 2K more if users walk, in this order. It shows the users of the frame
    about to be played, with `sort_users` the nearest to a waveguide first. `env.unwrapped.layout.split(obs)` names the
    fields, and `env.unwrapped.next_positions_m` has the same users in metres, unsorted.

    | field | shape | bounds | meaning |
    |---|---|---|---|
    | `user_x`, `user_y` | (K,) each | -1, 1 | the user's position, where -1 and 1 are the walls |
    | `user_z` | (K,) | 0, 1 | the user's height over the waveguide's, which is 0 on the floor |
    | `user_offset` | (K,) | 0, 1 | the distance in y to the nearest waveguide, over the largest that it can be |
    | `min_rate` | (K,) | 0, 1 | the user's minimum rate over the highest one |
    | `user_vx`, `user_vy` | (K,) each | -100, 100 | the user's velocity in m/s. Only with `speed_m_per_s` |
    | `antenna_x` | (ML,) | -1, 1 | the antenna's position, in the units of an action |
    | `n_waveguides`, `n_users`, `n_antennas` | (1,) each | 0, 1 | M / 64, K / 128 and ML / 4096 |

    ## Reward
    The frame's energy efficiency in Gbit/J, or another `objective`'s value. Each metre that an antenna slides adds
    `move_energy_j_per_m / frame_s` to the circuit power, and the power allocation accounts for it. A policy's score is
    its mean over the frames.

    ## Start
    Users start as in `PassActivationEnv`, or at the reset option `users`. All antennas are always on. They start at the
    middles of L equal parts of the waveguide, or at the Config's `antenna_x_m`. After each frame, a user may go to
    a uniformly random place at the same height. With `speed_m_per_s`, users instead walk for `frame_s`, as in
    `PassTrackingEnv`. Actions affect neither, so every policy meets the same users.

    ## End
    Truncated after `max_steps` frames.

    ## Info
    The keys of `PassActivationEnv` for the frame just played, and `antenna_x_m` of shape (ML,), the `moved_m` of all
    antennas together, and the `evaluations` that the step took. `env.unwrapped.problem` has that frame's users and
    channel.

    ## Arguments
    `config`, Config fields, `drops` (starting positions), `split` and `render_mode` as in `PassActivationEnv`, but with
    `n_antennas=4`. A `Config` is taken as it is, while a dict changes only the fields that it names. Given channels and
    fading are refused, since they say nothing of an antenna in another place. These defaults are all assumed:
    - `move_energy_j_per_m=0.1`, `frame_s=60`, `max_steps=32`.
    - `relocation_chance=0.25`, for each user and frame, or else `speed_m_per_s=None`.
    - `reach_m=None`: the farthest that an antenna slides in a frame, its nudge included.
    - `align=True`.
    - `sort_users=True`. An objective that tells users apart needs False, and is otherwise refused.

    >>> env = PassPlacementEnv(align=False)
    >>> obs, info = env.reset(seed=0)
    >>> obs, reward, terminated, truncated, info = env.step([0.5, -0.75, 0.5, 0.0])
    >>> info["antenna_x_m"].round(3)
    array([-7.5  ,  0.   ,  5.   ,  5.005])
    """

    _settings_class, _batch_class, _default_config = Placement, PlacementBatch, DEFAULT_CONFIG


make_vec = register("PassPlacement-v0", PassPlacementEnv)
