"""Particle swarm optimisation of the targets, run anew in each frame."""

import numpy as np

from pass_gym.baselines.placement import follow
from pass_gym.baselines.placement.frame import Frame
from pass_gym.envs.placement.moves import sorted_targets
from pass_gym.system.arrays import Floats

# The usual weight of the pulls toward a particle's own best and the swarm's.
_PULL = 1.5


def play(
    frame: Frame,
    payback: float = 4.5,
    homing: float = 0.05,
    inertia: float = 0.4,
    particles: int = 30,
    steps: int = 20,
) -> Floats:
    """`payback` and `homing` weigh the motors' energy, as `Frame.outcomes` says."""
    now_m, half_m, rng = frame.antenna_x_m, frame.geometry.half_length_m, frame.rng
    if not frame.settings.align:  # A trial is then one evaluation, so the same budget buys many more.
        particles, steps = 4 * particles, 5 * steps
    # One particle stays, a few gather above the users, and the rest lie anywhere.
    known_m = np.vstack([now_m, np.tile(frame.users_m[:, :1], len(now_m))])
    if frame.config.obstacles:  # A box may hide a user from the place above it.
        known_m = np.vstack([known_m, follow.play(frame)])
    anywhere_m = sorted_targets(rng.uniform(-half_m, half_m, (particles, len(now_m))), frame.config.n_waveguides)
    trials_m = np.vstack([known_m, anywhere_m])[:particles]
    bests_m, best_scores, velocities_m = trials_m.copy(), np.full(particles, -np.inf), np.zeros_like(trials_m)
    for _ in range(steps):
        scores, _ = frame.outcomes(trials_m, frame.settings.align, payback, homing)
        better = scores > best_scores
        bests_m[better], best_scores[better] = trials_m[better], scores[better]
        own, shared = _PULL * rng.random((2, *trials_m.shape))
        leader_m = bests_m[best_scores.argmax()]
        velocities_m = inertia * velocities_m + own * (bests_m - trials_m) + shared * (leader_m - trials_m)
        trials_m = (trials_m + velocities_m).clip(-half_m, half_m)
    return np.asarray(bests_m[best_scores.argmax()])
