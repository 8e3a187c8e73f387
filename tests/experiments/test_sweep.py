import csv
import functools
import itertools
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from support import DATA, TINY

from pass_gym import Config, Drops, Problem, Tracking, baselines, tasks
from pass_gym.experiments import Suite, Sweep, benchmark, sweep, sweeping

SMALL = "--n-users 2 --n-antennas 6 --n-drops 5"


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_each_point_scores_as_its_own_benchmark():
    powers, sizes = [10, -10, 0], [4, 7]
    result = sweep(
        ["matching", "greedy"], {"tx_power_dbm": powers, "n_antennas": sizes}, config=TINY, n_drops=8, seed=3
    )
    assert result.methods == ["matching", "greedy"] and result.values("greedy").shape == (3, 2, 1, 8)
    for (row, power), (column, size) in itertools.product(enumerate(powers), enumerate(sizes)):
        report = benchmark(["greedy"], Suite.random(Config(n_users=2, n_antennas=size, tx_power_dbm=power), 8), seed=3)
        np.testing.assert_equal(result.values("matching")[row, column], report.values("matching"))
        np.testing.assert_allclose(result.means("greedy")[row, column], report["greedy"].value)
        np.testing.assert_allclose(
            result.difference("greedy", "matching")[row, column], report["greedy"].versus_matching
        )


def test_points_share_their_drops():
    def suites(**vary):
        return sweeping.points_of(vary, TINY, tasks.named("activation"), None, 4).suites

    few, many = (one.problem(3).positions_m for one in suites(n_users=[2, 5]))
    np.testing.assert_equal(few, many[:2])
    short, long = (one.problem(3).positions_m for one in suites(length_m=[10, 30]))
    np.testing.assert_allclose(short * [3, 1], long)
    slow, fast = suites(speed_m_per_s=[0, 2])
    assert (slow.tracking.speed_m_per_s, fast.tracking.speed_m_per_s) == (0, 2)
    np.testing.assert_equal((slow.scene_seeds, slow.drops.rows), (fast.scene_seeds, fast.drops.rows))


def test_a_suite_lends_its_drops_and_scenes():
    result = sweep(["optimal"], {"tx_power_dbm": [20, -15], "n_users": [4, 1]}, suite="small", n_drops=3)
    suite = Suite.load("small")
    np.testing.assert_allclose(result.values("optimal")[0, 0, 0], suite.optimum[:3])
    alone = Problem.from_positions(suite.config.replace(n_users=1, tx_power_dbm=-15), suite.problem(2).positions_m[:1])
    assert result.values("optimal")[1, 1, 0, 2] == pytest.approx(baselines.solve("exhaustive", alone).value)
    held = sweep(["hold"], {"speed_m_per_s": [1]}, suite="tracking", n_drops=2).values("hold")[0]
    moving = Suite.load("tracking").part(0, 2)
    np.testing.assert_equal(held, benchmark(["hold"], moving).values("hold"))


def test_the_command_writes_scores_summary_and_figure(cli):
    status, out, _ = cli(
        f"sweep greedy --vary min_rate_bps=1e6,2e7 =odd$=random,random --vary access=noma,tdma {SMALL}"
    )
    folder = Path("results/sweep-1")
    assert status == 0 and sorted(path.name for path in folder.iterdir()) == [
        "drops.csv", "figure.pdf", "figure.png", "summary.csv", "sweep.json", "table.md", "table.tex",
    ]  # fmt: skip
    per_drop, summary = rows(folder / "drops.csv"), rows(folder / "summary.csv")
    assert len(per_drop) == 4 * 3 * 5 and {row["method"] for row in summary} == {"greedy", "'=odd$"}
    for row in summary:
        key = [row[name] for name in ("min_rate_bps", "access", "method")]
        own = [float(one["value"]) for one in per_drop if [one["min_rate_bps"], one["access"], one["method"]] == key]
        assert float(row["low"]) < float(row["mean"]) == pytest.approx(np.mean(own)) and row["unit"] == "bit/J"
    assert Image.open(folder / "figure.png").width == 3.5 * 300
    assert b"/Type3" not in (folder / "figure.pdf").read_bytes()
    assert Sweep.load(folder).table() == out.rstrip("\n")
    assert "never overwritten" in cli(f"sweep greedy --vary n_users=1 --out {folder}")[2]


def test_the_figure_draws_the_means_and_tells_lines_apart_without_colour():
    methods = ["greedy", "random", "nearest", "best-single"]
    result = sweep(methods, {"bandwidth_hz": [4e7, 1e7], "objective": ["sum-rate", "max-min"]}, config=TINY, n_drops=4)
    panels = result.figure().axes
    assert [panel.get_ylabel() for panel in panels] == ["sum rate (Mbit/s)", "max-min rate (Mbit/s)"]
    lines = [line for line in panels[1].lines if line.get_fillstyle() == "none"]
    assert len({line.get_marker() for line in lines}) == 4 and panels[1].get_xlabel() == "bandwidth (MHz)"
    np.testing.assert_allclose(lines[2].get_data(), [[10, 40], result.means("nearest")[::-1, 1, 0] / 1e6])
    ends = [segment[:, 1] for segment in panels[1].collections[2].get_segments()]
    np.testing.assert_allclose(ends, result.means("nearest")[::-1, 1, 1:] / 1e6)
    mixed = sweep(["greedy"], {"objective": ["sum-rate", "energy-efficiency"]}, config=TINY, n_drops=2)
    assert mixed.figure().axes[0].get_ylabel() == "EE (Mbit/J)"
    assert "sum-rate" in [cell.text for cell in ElementTree.fromstring(mixed._repr_html_()).iter("td")]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("greedy", "as in --vary"),
        ("greedy --vary tx_power=1,2", "Did you mean 'tx_power_dbm'"),
        ("greedy --vary n_users", "as in --vary"),
        ("greedy --vary n_users=2,2.5", "n_users must be a whole number"),
        ("greedy --vary tx_power_dbm=0,loud", "got 'loud'"),
        ("greedy --vary tx_power_dbm=0,nan", "finite"),
        ("greedy --vary tx_power_dbm=0,0.0", "must differ"),
        ("greedy --vary access=noma,ofdma", "unknown access"),
        ("greedy --vary min_rate_bps=1e6:2e6", "must list 4 values"),
        ("greedy --vary n_users=1 --vary n_users=2", "varied twice"),
        ("greedy --vary n_users=1 --vary n_antennas=2 --vary height_m=3", "one across its panels"),
        ("greedy --vary n_users=2 --quantity speed", "unknown quantity"),
        ("greedy --vary n_users=2 --quantity toggles", "does not report toggles"),
        ("greedy --vary n_users=2 --objective test_sweep:half --quantity sum_rate_bps", "no sum_rate_bps"),
        ("greedy --vary n_users=2 --n-drops 0", "number of drops"),
        ("greedy --vary n_users=2 --split test", "--suite"),
        ("greedy --vary n_users=2,5 --suite paper", "n_users cannot be 5"),
        ("greedy --vary length_m=20,5 --suite paper", "outside"),
        ("hold --vary blockage=true,false --env activation", "cannot go with --env"),
        ("greedy --vary speed_m_per_s=1,2", "unknown method 'greedy'"),
        ("exhaustive --vary n_antennas=4,60", "at n_antennas=60"),
        ("optimal --vary n_waveguides=1,2", "at n_waveguides=2"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(cli, line, reason):
    status, _, err = cli(f"sweep {line}")
    assert status == 2 and reason in err and not Path("results").exists()


def test_a_field_that_the_drops_fix_is_refused():
    channels = Drops.from_array(np.array([Problem.random(Config(**TINY), seed).channel for seed in range(3)]))
    with pytest.raises(ValueError, match="its own channels, so carrier_hz cannot vary"):
        sweep(["greedy"], {"carrier_hz": [1e9, 2e9]}, suite=channels)
    with pytest.raises(ValueError, match="its own channels, so n_waveguides cannot vary"):
        sweep(["greedy"], {"n_waveguides": [1, 2]}, suite=channels)
    with pytest.raises(ValueError, match="its own SNRs, so noise_dbm_per_hz cannot vary"):
        sweep(["greedy"], {"noise_dbm_per_hz": [-174, -150]}, suite=Drops.from_array([[1e3j, 1e3]], over_noise=True))
    means = sweep(["greedy"], {"static_power_w": [0.1, 0.2]}, suite=channels).means("greedy")[:, 0]
    assert means[0] > means[1] > 0


def test_an_interrupted_sweep_goes_on_and_workers_change_nothing():
    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    arguments, counts = (["random"], {"n_antennas": [4, 5]}), []
    keywords = {"config": TINY, "n_drops": 130}
    with pytest.raises(KeyboardInterrupt):
        sweep(*arguments, **keywords, out="result", report=stop)
    with pytest.raises(FileExistsError, match="repeat the command"):
        sweep(["random"], {"n_antennas": [4, 6]}, **keywords, out="result")
    resumed = sweep(*arguments, **keywords, out="result", report=lambda *count: counts.append(count))
    assert counts == [(4, 4)]
    np.testing.assert_equal(resumed.values("random"), sweep(*arguments, **keywords, jobs=2).values("random"))


def test_a_failure_names_its_point():
    def fussy(problem, rng):
        return np.ones(4, bool)

    result = sweep([fussy], {"n_antennas": [4, 5]}, config=TINY, n_drops=2, out="result")
    assert [drop for _, drop, _ in result.failures] == ["0 at n_antennas=5", "1 at n_antennas=5"]
    assert "fussy (failed on 2)" in result.table() and result.means("fussy", "outage")[1, 0] == 1


def test_reference_policies_are_tuned_for_each_point():
    vary = {"switch_energy_j": [0, 1]}
    result = sweep(
        ["lookahead", "hold"], vary, config=TINY, tracking=Tracking(max_steps=20, speed_m_per_s=3), n_drops=3
    )
    free, costly = result.means("lookahead", "toggles")[:, 0]
    assert free > 1 > costly and result.difference("lookahead", "hold")[0, 0] > 0


def test_the_stored_sample_opens():
    stored = Sweep.load(DATA / "formats/v1/sweep")
    np.testing.assert_allclose(
        stored.values("greedy"), sweep(["greedy"], stored.vary, config=TINY, n_drops=2).values("greedy")
    )


def constant(channel, system, score):
    return score


half, third = functools.partial(constant, score=0.5), lambda channel, system: 1 / 3


def test_functions_without_a_name_of_their_own_are_told_apart(cli):
    objectives = [half, functools.partial(constant, score=2), "sum-rate"]
    result = sweep(["greedy"], {"objective": objectives}, config=TINY, n_drops=2, out="python")
    assert result.means("greedy")[:2, 0].tolist() == [0.5, 2]
    assert Sweep.load("python").vary["objective"] == ["test_sweep:constant<0>", "test_sweep:constant<1>", "sum-rate"]
    assert "sum rate (Mbit/s)" in result.table().splitlines()[4]
    assert [text.get_text() for text in result.figure().axes[0].texts] == ["not known"] * 2
    assert all(label.get_rotation() for label in result.figure().axes[0].get_xticklabels())
    status, out, _ = cli(f"sweep greedy {SMALL} --vary objective=test_sweep:half,test_sweep:third")
    assert status == 0 and "test_sweep:half" in out and "test_sweep:third" in out


def test_the_table_says_where_optimal_has_no_proof(monkeypatch):
    stopped = functools.partial(baselines.solvers.registry.find("optimal"), max_evaluations=1)
    assert "ran out" not in sweep(["optimal"], {"n_users": [2]}, n_drops=2).table()
    monkeypatch.setitem(baselines.solvers.registry.BUILT_IN, "optimal", stopped)
    assert "optimal ran out of evaluations on 2 drop(s)" in sweep(["optimal"], {"n_users": [2]}, n_drops=2).table()


def test_drops_need_to_fit_only_the_varied_values(cli):
    Path("far.csv").write_text("x,y\n1,2\n14,0\n")
    users = np.array([[1, 2], [14, 0.0]])
    rooms = [Config(n_users=2, n_antennas=6, length_m=length) for length in (30, 40)]
    expected = [baselines.solve("greedy", Problem.from_positions(room, users)).value for room in rooms]
    assert cli("sweep greedy --vary length_m=30,40 --n-antennas 6 --suite far.csv --out out")[0] == 0
    in_python = sweep(["greedy"], {"length_m": iter([30, 40])}, config={"n_antennas": 6}, suite="far.csv")
    for result in (Sweep.load("out"), in_python):
        np.testing.assert_allclose(result.values("greedy").ravel(), expected)
    assert "outside" in cli("sweep greedy --vary length_m=30,20 --suite far.csv")[2]
    assert "n_users is set to 3" in cli("sweep greedy --vary length_m=30 --n-users 3 --suite far.csv")[2]


@pytest.mark.parametrize(
    ("vary", "config", "suite"),
    [
        ({"length_m": [30, 40]}, {"n_antennas": 2, "antenna_x_m": [0, 14]}, None),
        ({"n_antennas": [2]}, {"antenna_x_m": [0, 4]}, None),
        ({"n_users": [2]}, {"min_rate_bps": [1e6, 2e6]}, None),
        ({"n_users": [1, 2]}, {}, [[0, 1], [2, 3], [14, 0]]),
        ({"n_users": [2]}, {"min_rate_bps": [1e6, 2e6]}, [[0, 1], [2, 3], [4, 0]]),
        ({"tx_power_dbm": [0]}, {"length_m": 30}, [[14, 0]]),
    ],
)
def test_other_fields_need_to_fit_only_the_varied_values(vary, config, suite):
    ((field, values),) = vary.items()
    points = sweeping.points_of(vary, config, tasks.named("activation"), suite and Drops.from_array(suite), 1).suites
    assert [getattr(point.problem(0).config, field) for point in points] == values


def test_the_table_notes_the_points_outside_an_agents_training():
    sweep(["paper", "greedy"], {"n_antennas": [6, 8, 16]}, n_drops=2, out="out")
    assert (
        Sweep.load("out")
        .table()
        .endswith("intervals. The agent paper did not train on n_antennas=6,8 (only 16 to 100).")
    )
