"""A sample of the users that a method will meet, for rules that need a prior."""

import contextlib

from pass_gym.system import drop_functions
from pass_gym.system.config import Config
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import ROOM, Drops
from pass_gym.system.seeds import Purpose, rng_for

SAMPLED_USERS = 1000
# Fewer users describe a site too coarsely, and would give each other away.
_FEWEST_USERS = 100


def training_part(drops: Drops | DropFunction | None, config: Config) -> Drops | None:
    """That of the file, survey or function which `drops` are from. None if there is only the Config's room to go by."""
    if callable(drops):
        drawn = drop_functions.draw_for_test(drops, config, SAMPLED_USERS // config.n_users, Purpose.TUNING)
        return drawn.with_fields(_warned={*config.random_fields, *config.room_fields})  # The function may apply them.
    if drops is None or (whole := drops.drawn_from or drops) == ROOM:
        return None
    assert isinstance(whole, Drops)
    with contextlib.suppress(ValueError):  # Too few drops have no parts.
        part = whole.split("train")
        return part if len(part.rows) >= _FEWEST_USERS else None
    return None


def sample_of(drops: Drops | None) -> Drops | None:
    """Some of the drops' users, each as a drop of its own."""
    if drops is None:
        return None
    rows = rng_for(Purpose.TUNING, index=1).permutation(len(drops.rows))[:SAMPLED_USERS]
    return drops.of_users(rows).with_fields(drawn_from=None)
