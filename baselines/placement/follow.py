"""Following the best user."""

import math

import numpy as np

from pass_gym.baselines.placement.frame import Frame
from pass_gym.system.arrays import Floats
from pass_gym.system.channel import Geometry, boxes_between
from pass_gym.system.compiled import lean

# The places that are tried for a clear view lie this far apart. The view must be clear half as far to either side.
_STEP_M = 0.1
_MOST_STEPS = 1000


def play(frame: Frame, db_per_m: float = 0.0, slack_m: float = 0.0) -> Floats:
    """Gather each waveguide's antennas above its best user, or stop `slack_m` short of that.

    If a box hides the user from there, they go to the nearest place with a clear view instead, and one leaves for
    each user that none of them sees. The best user has the least path loss from its place, once each metre of the way
    has added `db_per_m` to it.
    """
    config, (x_m, y_m, z_m) = frame.config, frame.users_m.T
    now_m = frame.antenna_x_m.reshape(config.n_waveguides, -1).mean(axis=1, keepdims=True)
    stops_m = now_m.clip(x_m - slack_m, x_m + slack_m)
    n_boxes = np.zeros(stops_m.shape)
    if config.obstacles:
        _find_views(frame.geometry, config.waveguide_y_m, frame.users_m, stops_m, n_boxes)
    squares_m2 = (stops_m - x_m) ** 2 + (config.waveguide_y_m[:, None] - y_m) ** 2 + (config.height_m - z_m) ** 2
    loss_db = 10 * np.log10(squares_m2) + config.obstacle_loss_db * n_boxes
    best = (loss_db + db_per_m * np.abs(stops_m - now_m)).argmin(axis=1, keepdims=True)
    # Whole guided wavelengths apart, antennas are in phase straight below them even without alignment.
    pitch_m = math.ceil(config.refractive_index / 2) * frame.geometry.wavelength_m / config.refractive_index
    offsets_m = pitch_m * (np.arange(config.n_antennas) - (config.n_antennas - 1) / 2)
    targets_m = np.take_along_axis(stops_m, best, axis=1) + offsets_m
    if config.obstacles:
        _reach_hidden_users(frame.geometry, config.waveguide_y_m, frame.users_m, targets_m)
    return np.ravel(targets_m)


@lean
def _find_views(geometry: Geometry, guides_y_m: Floats, users_m: Floats, stops_m: Floats, n_boxes: Floats) -> None:
    """Shift each of the (M, K) stops to a view of its user, and count the boxes that are left in the way."""
    for guide, y_m in enumerate(guides_y_m):
        for user, first_m in enumerate(stops_m[guide]):
            stops_m[guide, user], n_boxes[guide, user] = _view(geometry, first_m, y_m, users_m[user])


@lean
def _reach_hidden_users(geometry: Geometry, guides_y_m: Floats, users_m: Floats, targets_m: Floats) -> None:
    """Change some of the (M, L) targets. The first of each waveguide stays."""
    for guide, y_m in enumerate(guides_y_m):
        own_m, spare = targets_m[guide], targets_m.shape[1] - 1
        for user_m in users_m:
            fewest = math.inf
            for x_m in own_m:
                fewest = min(fewest, boxes_between(geometry, (x_m, y_m), (user_m[0], user_m[1]), user_m[2]))
            if spare and fewest:
                view_m, count = _view(geometry, own_m[0], y_m, user_m)
                if count < fewest:
                    own_m[spare], spare = view_m, spare - 1


@lean
def _view(geometry: Geometry, first_m: float, y_m: float, user_m: Floats) -> tuple[float, float]:
    """The nearest place to `first_m` with the fewest boxes before the user, and their number."""
    best_m, fewest, point_m, z_m = first_m, math.inf, (user_m[0], user_m[1]), user_m[2]
    for step in range(_MOST_STEPS):
        x_m = first_m + (step + 1) // 2 * (_STEP_M if step % 2 else -_STEP_M)
        if step == 0 or abs(x_m) <= geometry.half_length_m:
            left = boxes_between(geometry, (x_m - _STEP_M / 2, y_m), point_m, z_m)
            count = max(left, boxes_between(geometry, (x_m + _STEP_M / 2, y_m), point_m, z_m))
            if count < fewest:
                best_m, fewest = x_m, count
            if count == 0:
                break
    return best_m, fewest
