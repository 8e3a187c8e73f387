"""Opening a TrackingBatch that a release up to 0.3 pickled. Its scenes are played again up to where they stood."""

from typing import Any

import numpy as np

from pass_gym.envs.tracking.scene import Block, Scene, SceneGenerator
from pass_gym.envs.tracking.settings import Tracking

_GONE = "generators scenes turning scripts _switching _randoms _links _guides _scales_m _points_m _clear _errors"


class Replay(SceneGenerator):
    """Hands out a scene that is already there in full, as release 0.1 kept them."""

    def __init__(self, scene: Scene, tracking: Tracking, block_slots: int) -> None:
        self.scene, self.tracking, self.block_slots, self.slot = scene, tracking, block_slots, 0

    def next_block(self) -> Block:
        slots, scene = slice(self.slot, self.slot + self.block_slots), self.scene
        positions_m, channel, estimate = scene.positions_m[slots], scene.channel[slots], scene.estimate[slots]
        self.slot += len(channel)
        errors = None if self.tracking.estimate_noise_db is None else estimate / np.where(channel == 0, 1, channel)
        points_m = np.pad(positions_m, [(0, 0), (0, 0), (0, 1)])
        return Block(points_m, channel != 0 if self.tracking.blockage else None, errors)

    def whole(self) -> Scene:
        return self.scene

    def again(self, block_slots: int) -> SceneGenerator:
        return Replay(self.scene, self.tracking, block_slots)


def convert(batch: Any) -> None:
    old = {name: vars(batch).pop(name, {}) for name in _GONE.split()}
    generators = old["generators"] or old["scripts"]
    generators = generators or {row: Replay(scene, batch.settings, 0) for row, scene in old["scenes"].items()}
    batch.clear_scenes()
    for row, generator in generators.items():
        batch.enter_scene(row, generator.again(batch.block_slots), int(batch.status["steps"][row]))
    batch.observe(np.array(list(generators), np.int64))
