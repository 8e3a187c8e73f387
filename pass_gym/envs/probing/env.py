"""PassProbing-v1, and the -v0 before it."""

from pass_gym.envs.core.base import EnvWithSettings
from pass_gym.envs.core.vector import register
from pass_gym.envs.probing.batch import ProbingBatch, TerminatingBatch
from pass_gym.envs.probing.settings import DEFAULT_CONFIG, Probing
from pass_gym.system.problem import Problem


class PassProbingEnv(EnvWithSettings):
    """Find a good activation without knowing the channel, by switching antennas and hearing what the users report.

    ## Actions
    Those of `PassActivationEnv`: one toggle a slot, or hold.

    ## Observation
    A log of the reports, so that a policy needs no memory. It records, and does not estimate, rank or search. It is
    one float32 `Box` of 3KL + 8L + 2K + 12 entries, in this order, with L for the antennas of all waveguides.

    A user's *amplitude* is the size of the sum of its active links, in units of a link straight down to the floor.
    With several waveguides, their squares add. A *change* is with the antenna on minus with it off, at its last
    toggle. Values compare as (a - b) / max(a, b). A *level* is a power ratio in units of 100 dB.

    | field | shape | meaning |
    |---|---|---|
    | `amplitude_change` | (K, L) | the change in the user's amplitude |
    | `amplitude_then` | (K, L) | the user's amplitude just after that toggle |
    | `amplitude_alone` | (K, L) | the link's amplitude, if the antenna was ever on alone |
    | `active`, `tried`, `just_toggled` | (L,) each | 1 if it is on; was ever toggled; was toggled in this slot |
    | `in_best` | (L,) | 1 if it was on in the best slot so far |
    | `age` | (L,) | slots since its last toggle / 64 |
    | `distance` | (L,) | other antennas that differ from then / 8. At 0, its changes still hold |
    | `value_change`, `shortfall_change` | (L,) each | the changes in `value` and `shortfall` |
    | `amplitude`, `snr` | (K,) each | the user's amplitude now, and the level of its SNR at full budget |
    | `n_active` | (1,) | antennas on / 8 |
    | `slots_played`, `slots_left` | (1,) each | slots / 64 |
    | `value` | (1,) | the reward that follows from the reports |
    | `versus_last`, `versus_best` | (1,) each | that value against the last slot's, and the best one's |
    | `shortfall`, `least_shortfall` | (1,) each | level of the power needed over the budget: now, and at its lowest |
    | `feasible` | (1,) | 1 if the budget meets every minimum rate |
    | `n_waveguides`, `n_users`, `n_antennas` | (1,) each | M / 64, K / 128 and L / 4096 |

    What is not yet known is 0. `env.unwrapped.layout.split(obs)` names the fields.

    ## Reward
    The slot's energy efficiency in Gbit/J after the action, or another `objective`'s value. Trying an antenna thus
    costs what it loses in that slot. A policy's score is its mean over the slots.

    ## Start
    As in `PassActivationEnv`, with the same reset options.

    ## End
    `PassProbing-v1` terminates after `max_steps` slots. The observation shows the time left, so no value should be
    added after them. `PassProbing-v0`, which is this class, truncates instead, and differs in nothing else.

    ## Info
    The keys of `PassActivationEnv`. Like the reward, they come from the true gains.

    ## Arguments
    `config`, Config fields, `drops`, `split` and `render_mode` as in `PassActivationEnv`. Three defaults differ from
    the paper's: `tx_power_dbm=-10`, `rician_k_db=10` and `phase_error_deg=180`. A `Config` is taken as it is, while a
    dict changes only the fields that it names. No fading is added to a given channel.
    - `max_steps=64`.
    - `report_noise_db=0`: the standard deviation of a Gaussian error on each gain, drawn anew for each slot. The whole
      observation then follows from the noisy reports.

    >>> env = PassProbingEnv()
    >>> obs, info = env.reset(seed=0)
    >>> obs, reward, terminated, truncated, info = env.step(20)
    >>> env.layout.split(obs)["amplitude_alone"].any(axis=0).nonzero()
    (array([20]),)
    """

    _settings_class, _batch_class, _default_config = Probing, ProbingBatch, DEFAULT_CONFIG

    @property
    def problem(self) -> Problem:
        """Refused, since no policy knows the channel. `true_problem` has it, for a critic or a bound."""
        raise ValueError("probing hides the channel from policies. For a critic or a bound, use true_problem")


class PassProbingV1Env(PassProbingEnv):
    """`PassProbing-v1`: a `PassProbingEnv` whose last slot terminates the episode."""

    _batch_class = TerminatingBatch


make_vec_v1 = register("PassProbing-v1", PassProbingV1Env, "make_vec_v1")
make_vec = register("PassProbing-v0", PassProbingEnv)
