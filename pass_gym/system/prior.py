"""A sample of the users that a method will meet, for rules that need a prior."""

from pass_gym.system import drop_functions
from pass_gym.system.config import Config
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import Drops
from pass_gym.system.seeds import Purpose, rng_for

SAMPLED_USERS = 1000
# Fewer users describe a site too coarsely, and would give each other away.
_FEWEST_USERS = 100


def sample_of(drops: Drops | DropFunction | None, config: Config) -> Drops | None:
    """Training drops of the file, survey or function that `drops` are from. None leaves only the Config's room."""
    if callable(drops):
        drawn = drop_functions.draw_for_test(drops, config, SAMPLED_USERS // config.n_users, Purpose.TUNING)
        return drawn.with_fields(_warned={*config.random_fields, *config.room_fields})  # The function may apply them.
    if drops is None or not isinstance(whole := drops.drawn_from or drops, Drops):
        return None
    try:
        part = whole.split("train")
    except ValueError:  # Too few drops have no parts.
        return None
    chosen = rng_for(Purpose.TUNING, index=1).permutation(len(part))[: SAMPLED_USERS * len(part) // len(part.rows)]
    return part.take(chosen).with_fields(drawn_from=None) if len(part.rows) >= _FEWEST_USERS else None
