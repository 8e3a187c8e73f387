"""Tune the tracking policies for the suites and the figure of walking speeds: python benchmarks/tune_tracking.py

It fills in what baselines/tracking/tuned.json lacks. Delete an entry to tune it again.
"""

import json

from pass_gym import _output, baselines
from pass_gym.baselines.tracking.tuning import TUNED
from pass_gym.envs import PassTrackingEnv

NOISY = {"blockage": True, "estimate_noise_db": -10, "estimate_delay_slots": 2}
# Each setting, with its number of episodes. Outages make the noisy one's scores far more variable.
SETTINGS = [({}, 64), (NOISY, 96), *(({"speed_m_per_s": speed}, 12) for speed in (0, 0.25, 0.5, 2, 3))]

if __name__ == "__main__":
    entries = json.loads(TUNED.read_bytes())
    for tracking, episodes in SETTINGS:
        if not any(entry["tracking"] == tracking for entry in entries):
            entries.append({"tracking": tracking, "episodes": episodes, "options": {}})
        options = next(entry["options"] for entry in entries if entry["tracking"] == tracking)
        for name in ("hysteresis", "lookahead", "matching", "planner"):
            if name not in options:
                count = episodes // 3 if name == "matching" else episodes  # It is the slowest.
                options[name] = baselines.tune(name, PassTrackingEnv(**tracking), count)
                print(tracking, name, options[name], flush=True)
                _output.write_json(TUNED, entries)
