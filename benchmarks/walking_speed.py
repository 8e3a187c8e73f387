"""EE against walking speed for each tracking policy: python benchmarks/walking_speed.py

The reference policies are tuned for each speed. One agent, general-tracking, plays them all.
"""

from pass_gym import Config, Tracking, _text
from pass_gym.experiments import Suite, benchmark

SPEEDS_M_PER_S, EPISODES = (0, 0.25, 0.5, 1, 2, 3), 20
METHODS = {"agent": "general-tracking"} | {
    name: name for name in ("slot-optimum", "planner", "lookahead", "hysteresis", "matching", "hold")
}

if __name__ == "__main__":
    suites = [Suite.random(Config(), EPISODES, Tracking(speed_m_per_s=speed)) for speed in SPEEDS_M_PER_S]
    reports = [benchmark(METHODS, suite, jobs=-1) for suite in suites]
    rows = [["EE (Mbit/J) at m/s", *map(str, SPEEDS_M_PER_S)]]
    rows += [[name, *(f"{report[name].value.mean / 1e6:.1f}" for report in reports)] for name in METHODS]
    leads = [report.difference("agent", "planner").times(1e-6) for report in reports]
    print(_text.columns([*rows, ["agent - planner", *("{:+.1f} [{:+.1f}, {:+.1f}]".format(*lead) for lead in leads)]]))
