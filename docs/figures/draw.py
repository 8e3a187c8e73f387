"""The manual's explanatory figures: python docs/figures/draw.py [FOLDER]"""

import itertools
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch, Polygon, Wedge

from pass_gym import Config, Problem, baselines
from pass_gym.baselines.solvers.optimal.bounding import sector_tables
from pass_gym.envs.core import viewer

ON, BLUE, GREY = "#d62718", "#1f6fb4", "0.45"
# Few enough sectors and antennas to tell apart, and to enumerate every activation.
SECTORS, ANTENNAS, SIZE = 8, 12, 3


def arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float], color: str, style: str = "-|>") -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": style, "color": color, "shrinkA": 0, "shrinkB": 0})


def system() -> Figure:
    figure = Figure(figsize=(9, 5.6))
    draw_room(figure.add_axes((0, 0.33, 1, 0.67), xlim=(-14, 14), ylim=(-2.9, 7.2)))
    draw_loop(figure.add_axes((0, 0, 1, 0.31), xlim=(0, 100), ylim=(0, 20)))
    for axes in figure.axes:
        axes.set_axis_off()
    return figure


def draw_room(axes: Axes) -> None:
    def seen(x: float, y: float, z: float = 0) -> tuple[float, float]:
        return x + 0.55 * y, 0.42 * y + 1.6 * z

    def label(text: str, point: tuple[float, float], place: tuple[float, float], color: str = "black") -> None:
        line = {"arrowstyle": "-", "color": GREY, "lw": 0.7, "shrinkB": 7}
        axes.annotate(text, point, place, ha="center", va="center", color=color, arrowprops=line)

    axes.add_patch(Polygon([seen(-10, -5), seen(10, -5), seen(10, 5), seen(-10, 5)], fc="0.95", ec="0.7"))
    axes.plot(*zip(seen(-10, 0, 3), seen(10, 0, 3), strict=True), color="0.7", lw=6, solid_capstyle="round")
    axes.plot(*zip(seen(-10, 0), seen(10, 0), strict=True), color="0.75", lw=0.8, ls=":")
    antennas, on = [seen(x, 0, 3) for x in np.linspace(-10, 10, 16)], (3, 10, 12)
    users = [seen(-7.5, -2.5), seen(-3, 3), seen(4, -1.5), seen(8.5, -3.5)]
    for index, point in enumerate(antennas):
        axes.plot(*point, "o", ms=10 if index in on else 6, mfc=ON if index in on else "white", mec="0.2", zorder=4)
    for index, user in itertools.product(on, users):
        style = {"color": BLUE, "lw": 1.4} if user == users[2] else {"color": "0.8", "lw": 0.6}
        axes.plot(*zip(antennas[index], user, strict=True), **style)
    axes.plot(*zip(*users, strict=True), "^", ms=11, mfc="white", mec="black", zorder=4)
    axes.plot(*seen(0, 0, 3), "s", ms=8, color="black", zorder=5)
    arrow(axes, seen(-10.8, 0), seen(-10.8, 0, 3), GREY, "<|-|>")
    axes.text(*seen(-11, 0, 1.5), "3 m", ha="right", color=GREY)
    axes.text(*seen(4, -6.4), "20 m", color=GREY)
    axes.text(*seen(10.6, -2), "10 m", color=GREY)
    label("waveguide", seen(-9.3, 0, 2.95), (-11.4, 6.3))
    label("antenna, on", antennas[3], (-6.2, 6.3), ON)
    label("feed: the base station's\nsignal enters here", seen(0, 0, 3), (0, 6.4))
    label("antenna, off\n(L in all, N of them on)", antennas[14], (9, 6.4))
    label("link: one antenna\nto one user", tuple(np.add(antennas[12], users[2]) / 2), (10, 3.3), BLUE)
    label("K users; one placing of them is a drop", users[0], (-7.5, -2.65))
    label("a user's links add up,\nin phase or not", users[2], (-0.8, -1.3), BLUE)


def draw_loop(axes: Axes) -> None:
    steps = [
        ("action", "your policy switches\nan antenna on or off"),
        ("gains", "each user's links\nadd up anew"),
        ("power allocation", "the best split of the\nbudget, solved exactly"),
        ("reward", "energy efficiency: sum\nof rates / power drawn"),
    ]
    for index, (name, text) in enumerate(steps):
        left, color = 2.5 + 25 * index, BLUE if index else ON
        axes.add_patch(FancyBboxPatch((left, 7.5), 20, 10.5, "round,pad=0.4", fc="white", ec=color, lw=1.4))
        axes.text(left + 10, 15.6, name, ha="center", va="center", weight="bold", color=color)
        axes.text(left + 10, 11, text, ha="center", va="center")
        if index:
            arrow(axes, (left - 4.6, 12.7), (left - 0.4, 12.7), "black")
    axes.plot([87.5, 87.5, 12.5], [7, 3.5, 3.5], color="black", lw=1)
    arrow(axes, (12.5, 3.5), (12.5, 7.1), "black")
    axes.text(50, 2.6, "observation: every link, and which antennas are on", ha="center", va="top")


def picture() -> Figure:
    figure, problem = viewer.new_figure(), Problem.random(Config(), seed=0)
    best = baselines.solve("optimal", problem)
    viewer.draw(figure, problem, best.active, best.result, f"optimal: EE {best.value / 1e6:.2f} Mbit/J")
    return figure


def tasks() -> Figure:
    room = {"obstacles": "warehouse", "wall_reflection": -0.4}
    episodes = [
        ("PassTracking-v0", "hysteresis", 100, {}),
        ("PassProbing-v1", "locate", 30, room | {"tx_power_dbm": -5}),
    ]
    frames = []
    for env_id, rule, steps, fields in [*episodes, ("PassPlacement-v0", "follow", 1, {})]:
        env = gym.make(env_id, render_mode="rgb_array", **fields)
        policy, (obs, _) = baselines.as_policy(rule, env), env.reset(seed=1)
        for _ in range(steps):
            obs, *_ = env.step(policy.predict(obs)[0])
        frames.append(env.render())
    figure = Figure(figsize=(8, 10), dpi=120)
    figure.figimage(np.vstack(frames))
    return figure


def optimal() -> Figure:
    problem = Problem.random(Config(n_antennas=ANTENNAS), seed=3)
    orders, prefixes, caps = sector_tables(problem.channel, SECTORS)
    user = int(caps[:, SIZE].argmax())
    sector, unit = int(prefixes[user, :, SIZE].argmax()), caps[user, SIZE]
    figure = Figure(figsize=(11, 4.3), layout="constrained")
    first, second, third = figure.subplots(1, 3)
    links, centre = problem.channel[user] / unit, np.exp(2j * np.pi * sector / SECTORS)
    draw_projection(first, links, orders[user, sector, :SIZE], centre)
    draw_cap(second, links)
    draw_sizes(third, problem, caps)
    for axes in (first, second):
        for edge in np.exp(2j * np.pi * (np.arange(SECTORS) + 0.5) / SECTORS):
            axes.plot([0, 2 * edge.real], [0, 2 * edge.imag], color="0.85", lw=0.8, zorder=0)
        axes.set(xticks=[], yticks=[], xlabel="real part", ylabel="imaginary part", aspect="equal")
    for axes in figure.axes:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False, fontsize=9)
    return figure


def draw_projection(axes: Axes, links: np.ndarray, best: np.ndarray, centre: complex) -> None:
    degrees, half = np.angle(centre, deg=True), 180 / SECTORS
    axes.add_patch(Wedge((0, 0), 2, degrees - half, degrees + half, fc="0.93", zorder=0))
    axes.plot([0, centre.real], [0, centre.imag], color="black", lw=1, ls="--", label="one sector's centre")
    axes.plot(links.real, links.imag, "o", ms=5, mfc="white", color=GREY, label=f"the {ANTENNAS} links")
    axes.plot(links[best].real, links[best].imag, "o", color=ON, label=f"the {SIZE} that project most")
    for link in links[best]:
        foot = (link * centre.conjugate()).real * centre
        arrow(axes, (0, 0), (link.real, link.imag), ON)
        axes.plot([link.real, foot.real], [link.imag, foot.imag], color=ON, ls=":")
    reach = 1.15 * abs(links).max()
    axes.set(title="(a) one user's links, by projection", xlim=(-reach, reach), ylim=(-reach, reach))


def draw_cap(axes: Axes, links: np.ndarray) -> None:
    sums = np.array([sum(subset) for subset in itertools.combinations(links, SIZE)])
    axes.plot(sums.real, sums.imag, ".", ms=4, color=BLUE, label=f"all {len(sums)} sums of {SIZE} links")
    for index, centre in enumerate(np.exp(2j * np.pi * np.arange(SECTORS) / SECTORS)):
        most = np.sort((links * centre.conjugate()).real)[-SIZE:].sum()
        ends = most * centre * (1 + 1j * np.tan(np.pi / SECTORS) * np.array([-1, 1]))
        axes.plot(ends.real, ends.imag, color=ON, label=None if index else "each sector's largest projection")
    axes.add_patch(Circle((0, 0), 1, fill=False, label="the cap on this user's amplitude"))
    axes.set(title="(b) no sum passes the cap", xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))


def draw_sizes(axes: Axes, problem: Problem, caps: np.ndarray) -> None:
    sizes, antennas, bounds, bests = np.arange(1, ANTENNAS + 1), np.arange(ANTENNAS), [], []
    for size in sizes:
        at_caps = Problem(problem.config, np.tile(caps[:, [size]] / size, ANTENNAS))
        bounds.append(at_caps.evaluate(antennas < size).value / 1e6)
        subsets = itertools.combinations(antennas, size)
        bests.append(max(problem.evaluate(np.isin(antennas, subset)).value for subset in subsets) / 1e6)
    open_sizes = sizes[np.array(bounds) > max(bests)]
    axes.axvspan(open_sizes[0] - 0.5, open_sizes[-1] + 0.5, color="0.93", label="sizes left to search")
    axes.plot(sizes, bounds, "v-", color="black", lw=1, label="bound: every user at their cap")
    axes.plot(sizes, bests, "o", color=BLUE, label="best activation of that size")
    axes.axhline(max(bests), color=ON, ls="--", lw=1, label="best answer so far")
    axes.set(title="(c) caps rule out most sizes", xlabel="antennas on, n", ylabel="EE (Mbit/J)")


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for make in (system, picture, tasks, optimal):
        make().savefig(folder / f"{make.__name__}.png", dpi=120)
