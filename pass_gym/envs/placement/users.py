"""Where the users are in each frame: (max_steps + 1, K, 3), from their start, (K, 3)."""

import math

import numpy as np

from pass_gym.envs.placement.settings import MAX_SPEED_M_PER_S, Placement
from pass_gym.envs.tracking.scene import SceneGenerator
from pass_gym.envs.tracking.settings import Tracking
from pass_gym.system.arrays import Floats
from pass_gym.system.config import Config
from pass_gym.system.room import redraw_in_boxes, room_m

# A walk bends within a frame, so it is made of strides this long, or of longer ones in a very long episode.
_STRIDE_S, _MOST_STRIDES = 0.1, 100_000


def relocations(config: Config, settings: Placement, start_m: Floats, rng: np.random.Generator) -> Floats:
    # Every user draws a place for every frame, so other chances meet the same random numbers.
    frames = np.arange(settings.max_steps + 1)[:, None]
    uniform, frames_m = rng.random((len(frames), *start_m.shape)), np.tile(start_m, (len(frames), 1, 1))
    places_m = (uniform[..., :2] - 0.5) * room_m(config)
    redraw_in_boxes(config, places_m, rng)
    places_m[0] = start_m[:, :2]
    arrivals = np.maximum.accumulate(np.where(uniform[..., 2] < settings.relocation_chance, frames, 0))
    frames_m[..., :2] = np.take_along_axis(places_m, arrivals[..., None], axis=0)
    return frames_m


def walks(config: Config, settings: Placement, start_m: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Tracking's walk, and the users' velocities in m/s over each frame's first stride."""
    n_frames = settings.max_steps + 1
    per_frame = min(math.ceil(settings.frame_s / _STRIDE_S), _MOST_STRIDES // n_frames)
    stride_s, n_strides = settings.frame_s / per_frame, n_frames * per_frame
    walk = Tracking(speed_m_per_s=settings.speed_m_per_s or 0, slot_s=stride_s, max_steps=n_strides)
    points_m = (
        SceneGenerator(config, walk, start_m, int(rng.integers(2**32)), None, n_strides + 1).next_block().points_m
    )
    velocities_m_per_s = (points_m[1::per_frame] - points_m[:-1:per_frame]) / stride_s
    return points_m[:-1:per_frame], velocities_m_per_s.clip(-MAX_SPEED_M_PER_S, MAX_SPEED_M_PER_S)
