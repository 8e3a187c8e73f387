import copy
import csv
import errno
import json
import shutil
import signal
import sys
import types
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from support import DATA, TINY, python, start_command, wait_for

from pass_gym import Config, Tracking, agents, baselines
from pass_gym.envs.shortlist.layout import ShortlistLayout
from pass_gym.experiments import Report, Suite, Wrapped, benchmark
from pass_gym.experiments.methods import training_range
from pass_gym.experiments.presentation import tables
from pass_gym.experiments.results.statistics import estimate, share
from pass_gym.tasks.scores import Case

DIGESTS = {
    "paper": "3613e86ca439",
    "tight": "d370734c5ada",
    "dense": "d340c15bd939",
    "crowded": "c39a134ef524",
    "small": "ee3f966098ef",
    "tracking": "8af4188daa28",
    "tracking-noisy": "be04faa2f0d1",
    "warehouse": "56961ee3574b",
    "traced": "e0f35d6c8eff",
}
SMALL = Suite.random(Config(**TINY), 12)


class SwitchOn:
    """Switches on one antenna, and claims a perfect score."""

    energy_efficiency = 1e99

    def __init__(self, antenna=2):
        self.antenna = antenna

    def predict(self, obs):
        return (6 if obs[24 + self.antenna] else self.antenna), None


@pytest.mark.parametrize("name", DIGESTS)
def test_suites_never_change_and_their_optima_hold(name):
    suite = Suite.load(name)
    assert suite.describe()["sha256"][:12] == DIGESTS[name] and suite.certified.all()
    part = suite.part(0, 1 if suite.tracking else 10)
    solver = "slot-optimum" if suite.tracking else "exhaustive" if name == "small" else "optimal"
    np.testing.assert_allclose(benchmark([solver], part).values(solver)[0], part.optimum, rtol=1e-9)


def test_the_probing_suites_in_a_room_and_on_two_waveguides_never_change():
    digests = [Suite.load(name).describe()["sha256"][:12] for name in ("probing-warehouse", "probing-two-guides")]
    assert digests == ["f98aee194b3e", "70bd76a53848"]


@pytest.mark.parametrize(("name", "digest"), [("two-guides", "e4124b132cd9"), ("four-guides", "3b529b8a158d")])
def test_best_known_answers_are_never_called_certified_and_beat_a_short_search(name, digest):
    suite = Suite.load(name)
    assert suite.describe()["sha256"][:12] == digest and not suite.certified.any()
    report = benchmark(["annealing"], suite.part(0, 6))
    shares = report.values("annealing")[0] / suite.optimum[:6]
    assert shares.min() > 0.9 and shares.max() < 1 + 1e-9 and "best-known" in report.table()


def test_summary_is_recomputed_from_the_activation():
    report = benchmark({"mine": SwitchOn()}, SMALL)
    problems = [SMALL.problem(index) for index in range(12)]
    own = np.array([problem.evaluate(np.arange(6) == 2).energy_efficiency for problem in problems])
    best = np.array([baselines.solve("exhaustive", problem).energy_efficiency for problem in problems])
    row = report["mine"]
    assert row.energy_efficiency.mean == pytest.approx(own.mean())
    assert row.gap.mean == pytest.approx(1 - own.mean() / best.mean())
    assert (row.exact, row.outage, row.n_active, row.evaluations) == (np.mean(own == best), 0, 1, 1)
    assert row.versus_matching.mean == pytest.approx(own.mean() - report.values("matching").mean())


def test_intervals_match_theory_and_include_the_seeds():
    values = np.random.default_rng(0).normal(size=400)
    expected = stats.t.interval(0.95, 399, values.mean(), stats.sem(values))
    np.testing.assert_allclose(estimate(values)[1:], expected, atol=0.01)
    pooled = estimate(values / 1000 + np.array([[-1], [0], [1]]))
    assert pooled.high - pooled.mean == pytest.approx(4.303 / 3**0.5, rel=1e-3)
    row = benchmark({"pooled": [SwitchOn(0), SwitchOn(3)]}, SMALL)["pooled"]
    assert row.runs == 2 and row.energy_efficiency.high - row.energy_efficiency.mean > 8 * row.seed_deviation


def test_a_narrow_table_loses_nothing():
    report = benchmark(["greedy"], SMALL)
    narrow = report.table(width=60)
    assert max(map(len, narrow.splitlines()[:-1])) <= 60 and set(narrow.split()) == set(report.table().split())


def test_an_uncertified_optimum_is_marked_and_raised():
    weak = Suite("weak", SMALL.config, SMALL.drops, optimum=np.ones(12), certified=np.zeros(12, bool))
    report = benchmark(["greedy"], weak)
    assert report.optimum.min() > 1e9 and "only best-known on 12" in report.table()
    report = benchmark(["exhaustive"], weak)
    assert report["exhaustive"].gap.mean == 0 and report.certified.all()


def test_failures_are_reported_and_the_rest_kept(cli, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path[:])
    Path("faulty.py").write_text(
        "class Wild:\n    def predict(self, obs):\n        return 99, None\n"
        "def fussy(problem, rng):\n    print('noise')\n"
        "    assert problem.positions_m[0, 0] < 0, 'too far east'\n    return [1] * 6\n"
    )
    status, out, err = cli(
        "benchmark faulty:Wild faulty:fussy greedy --n-users 2 --n-antennas 6 --n-drops 12 --out result"
    )
    east = [index for index in range(12) if SMALL.problem(index).positions_m[0, 0] >= 0]
    assert status == 1 and "noise" not in out and f"faulty:fussy (failed on {len(east)})" in out
    assert f"faulty:fussy failed on drop {east[0]}: AssertionError: too far east" in err
    assert "faulty:Wild failed on drop 0: ValueError: action must be" in err
    assert Report.load("result")["greedy"].failures == 0


def test_a_gap_and_its_interval_stay_within_what_is_possible():
    def off(problem, rng):
        return np.zeros(6, bool)

    report = benchmark({"off": off, "mixed": [off, "optimal"]}, SMALL)
    assert report["off"].gap == (1, 1, 1)
    assert report["mixed"].gap == pytest.approx((0.5, 0, 1)) and report["mixed"].energy_efficiency.low == 0


def test_a_shares_interval_matches_the_delta_method():
    rng = np.random.default_rng(0)
    totals = rng.uniform(0, 2, 500)
    values = totals * rng.uniform(0.8, 1, 500)
    ratio = values.mean() / totals.mean()
    half = 1.96 * stats.sem(values - ratio * totals) / totals.mean()
    np.testing.assert_allclose(share(values[None], totals), [ratio, ratio - half, ratio + half], atol=half / 10)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("greedy --n-drops 2000", "1,000 drops to score, fewer than the 2,000"),
        ("greedy --variable H", "--suite"),
        ("greedy --split test", "--suite"),
        ("hold --suite tracking --reward gain", "'gain' does not exist"),
        ("greedy --blockage", "add --env tracking"),
        ("greedy@4", "only agents draw samples"),
        ("missing.zip", "no Stable-Baselines3 model at missing.zip"),
        ("runs/missing", "no run or agent at"),
        ("gredy", "Did you mean 'greedy'"),
    ],
)
def test_what_cannot_be_honoured_is_refused(cli, line, reason):
    status, _, err = cli(f"benchmark {line}")
    assert status == 2 and reason in err and not Path("results").exists()


def test_an_agents_training_drops_are_refused_however_it_is_held():
    class Mine(agents.Agent):
        pass

    agent = agents.load("paper")
    agent.trained_on = SMALL.drops.keys()[:5]
    subclassed = copy.copy(agent)
    subclassed.__class__ = Mine
    for method in (agent, subclassed, Wrapped(agent), types.SimpleNamespace(agent=agent, predict=agent.predict)):
        with pytest.raises(ValueError, match="trained or validated on 5 of these drops"):
            benchmark({"mine": method}, SMALL)
    report = benchmark({"agent": agent, "mine": subclassed}, SMALL.part(5, 12))
    assert report["mine"].energy_efficiency.mean == pytest.approx(report["agent"].energy_efficiency.mean)


def test_a_policys_state_is_carried_from_step_to_step():
    class Counting:
        def predict(self, obs, state=None, episode_start=None):
            assert episode_start[0] == (state is None)
            step = state or 0
            return (step if step < 3 else 6), step + 1

    moving = Suite.random(SMALL.config, 2, Tracking(max_steps=8))
    assert {score.active for score in benchmark({"mine": Counting()}, SMALL).scores["mine"][0]} == {"0 1 2"}
    assert moving.task.play(Counting(), Case(moving.problem(0), None)).toggles == 3


def test_files_are_written_once_and_names_stay_text():
    name = "=a|b_$\\bad{$%"
    report = benchmark({name: "greedy", "_hidden": "random"}, SMALL, out="result")
    assert sorted(path.name for path in Path("result").iterdir()) == [
        "drops.csv", "gap_against_time.png", "gap_distribution.png", "results.json", "table.md", "table.tex",
    ]  # fmt: skip
    assert next(csv.DictReader(Path("result/drops.csv").read_text().splitlines()))["method"] == f"'{name}"
    assert r"=a\|b\_\$\\bad{\$%" in Path("result/table.md").read_text()
    assert r"=a\textbar{}b\_\$\textbackslash{}bad\{\$\%" in Path("result/table.tex").read_text()
    stored = json.loads(Path("result/results.json").read_text())
    assert stored["suite"]["config"]["n_antennas"] == 6 and "numpy" in stored["versions"]
    assert Report.load("result").table() == report.table()
    with pytest.raises(FileExistsError):
        benchmark(["greedy"], SMALL, out="result")


def outcomes(report):
    return {
        name: [[score._replace(seconds=0, toggles=0, last_value=0, moved_m=0) for score in run] for run in runs]
        for name, runs in report.scores.items()
    }


def test_results_do_not_depend_on_the_workers():
    suite = Suite.random(Config(**TINY), 230)
    assert outcomes(benchmark(["random"], suite, jobs=2)) == outcomes(benchmark(["random"], suite))


def test_a_killed_benchmark_goes_on_where_it_stopped(cli):
    line = "benchmark tabu --suite paper --n-drops 600"
    process = start_command(line)
    wait_for(lambda: len(list(Path().glob("results/*/parts/*.json"))) >= 2)
    process.send_signal(signal.SIGSTOP)
    refusal = cli(line)[2]
    process.kill()
    process.communicate()
    assert "is in use" in refusal
    first_seconds = json.loads(Path("results/benchmark-1/parts/0-0.json").read_text())[0][7]
    assert "repeat the command" in cli("benchmark greedy --out results/benchmark-1")[2]
    assert cli(line)[0] == 0
    resumed = Report.load("results/benchmark-1")
    assert resumed.scores["tabu"][0][0].seconds == first_seconds and not list(Path().glob("results/*/.*lock"))
    assert outcomes(resumed) == outcomes(benchmark(["tabu"], Suite.load("paper").part(0, 600)))


def test_parts_of_a_changed_policy_are_not_reused():
    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        benchmark({"mine": SwitchOn(1)}, SMALL, out="result", report=stop)
    assert {score.active for score in benchmark({"mine": SwitchOn(4)}, SMALL, out="result").scores["mine"][0]} == {"4"}


def test_an_unfinished_benchmark_of_the_first_release_goes_on():
    shutil.copytree(DATA / "formats/v1/unfinished-benchmark", "result")
    kept, spoilt = Path("result/parts/0-0.json"), Path("result/parts/1-0.json")
    seconds, rows = [row[7] for row in json.loads(kept.read_text())], json.loads(spoilt.read_text())
    spoilt.write_text(json.dumps([[2 * row[0], *row[1:]] for row in rows]))
    report, fresh = benchmark(["tabu", "greedy"], SMALL, out="result"), benchmark(["greedy"], SMALL)
    assert report.values("greedy", "seconds")[0].tolist() == seconds
    for name in ("greedy", "matching"):
        np.testing.assert_allclose(Report.load("result").values(name), fresh.values(name))


def test_tracking_reports_each_decisions_time_and_tunes_only_once(monkeypatch):
    def stop(done, total):
        raise KeyboardInterrupt

    suite = Suite.random(SMALL.config, 3, Tracking(max_steps=10))
    with pytest.raises(KeyboardInterrupt):
        benchmark(["hysteresis"], suite, out="result", report=stop)
    monkeypatch.setattr(type(suite.task), "tuned", lambda *_: pytest.fail("tuned again"))
    report = benchmark(["hysteresis"], suite, out="result")
    row = report["hysteresis"]
    assert row.decision_seconds == pytest.approx(row.seconds / 10) and row.candidates >= row.evaluations > 0
    assert "threshold" in report.setup["runs"]["hysteresis"][0]["options"] and "us/decision" in report.table()
    assert Path("result/value_against_time.png").read_bytes().startswith(b"\x89PNG")


def test_a_notebook_shows_the_table_with_names_as_text():
    report = benchmark({"<b>mine</b>": "greedy"}, SMALL)
    cells = [cell.text for cell in ElementTree.fromstring(report._repr_html_()).iter("td")]
    assert "<b>mine</b>" in cells and f"{report['matching'].n_active:.2f}" in cells and repr(report) == report.table()


@pytest.mark.parametrize(("objective", "name"), [("sum-rate", "sum rate"), ("max-min", "max-min rate")])
def test_another_objective_is_scored_and_named(objective, name):
    suite = Suite.random(SMALL.config.replace(objective=objective), 5)
    benchmark({"mine": SwitchOn()}, suite, out="result")
    report = Report.load("result")
    results = [suite.problem(index).evaluate(np.arange(6) == 2) for index in range(5)]
    rates = np.mean([(np.sum if objective == "sum-rate" else np.min)(result.rates_bps) for result in results])
    assert report["mine"].value.mean == pytest.approx(rates)
    assert report["mine"].gap.mean == pytest.approx(1 - rates / report["optimal"].value.mean)
    assert report["mine"].energy_efficiency.mean == pytest.approx(np.mean([one.energy_efficiency for one in results]))
    assert f"{name} (Mbit/s)" in report.table() and "vs matching (Mbit/s)" in report.table()
    assert json.loads(Path("result/results.json").read_text())["objective"] == {"name": name, "unit": "bit/s"}


def test_several_waveguides_are_measured_against_the_best_known():
    suite = Suite.random(Config(n_users=2, n_antennas=4, n_waveguides=2), 2)
    report = benchmark(None, suite)
    assert "optimal" not in report.scores and "the certified optimum" in report.table() and not report.failures
    larger = Suite.random(suite.config.replace(n_antennas=10), 2)  # Too large for exhaustive, which alone has a proof.
    assert "only best-known on 2" in benchmark(["greedy"], larger).table()
    np.testing.assert_allclose(report.optimum, report.values("exhaustive")[0])
    with pytest.raises(ValueError, match="waveguide"):
        benchmark(["optimal"], suite)


def test_an_own_objective_reaches_the_workers_and_its_fault_ends_the_command(cli, monkeypatch):
    monkeypatch.setattr("sys.path", sys.path[:])
    Path("scores.py").write_text(
        "def three(channel, system):\n    return 5 - abs(system.n_active - 3) / 2\n"
        "def broken(channel, system):\n    return float('nan')\n"
    )
    line = "benchmark greedy --n-users 2 --n-antennas 6 --n-drops 2 --objective scores:"
    status, out, _ = cli(f"{line}three --jobs 2 --out result")
    assert status == 0 and "score" in out and "Mbit" not in out
    Path("scores.py").rename("moved.py")
    assert Report.load("result")["greedy"].value.mean == 5 and Report.load("result")["greedy"].n_active == 3
    status, _, err = cli(f"{line}broken --out faulty")
    assert status == 2 and "scores:broken returned nan" in err and not Path("faulty/results.json").exists()


class TakeTheFirst:
    """Greedy, as a policy for the shortlist."""

    def predict(self, obs):
        seen = ShortlistLayout().split(obs)
        return int(seen["versus_now"][0] > 0 or not seen["any_on"][0]), None


def test_a_shortlist_policy_pays_for_every_toggle_and_stands_beside_greedy():
    with_space = TakeTheFirst()
    with_space.observation_space = ShortlistLayout().space()
    for report in (benchmark({"mine": with_space}, SMALL), benchmark({"mine": TakeTheFirst()}, SMALL, env="shortlist")):
        np.testing.assert_allclose(report.values("mine"), report.values("greedy"))
        np.testing.assert_array_less(6 * report.values("mine", "n_active") - 1, report.values("mine", "evaluations"))


def test_benchmarks_need_no_torch():
    script = """
import sys
class Missing:
    def find_spec(self, name, *_):
        if name in ("torch", "stable_baselines3", "sb3_contrib"):
            raise ModuleNotFoundError(name, name=name)
sys.meta_path.insert(0, Missing())
from pass_gym.cli import main
assert main("benchmark paper --n-drops 2".split()) == 0
open("a.zip", "w").close()
sys.stderr = sys.stdout
assert main(["benchmark", "a.zip"]) == 2
"""
    assert "needs the package stable_baselines3" in python("-c", script)


@pytest.mark.parametrize(("version", "name"), [(1, "EE"), (2, "sum rate")])
def test_each_stored_format_opens_with_its_summary(version, name):
    folder = DATA / f"formats/v{version}/benchmark"
    report, stored = Report.load(folder), json.loads((folder / "results.json").read_text())
    assert report.measure.name == name and stored["format_version"] == version
    for row in stored["methods"]:
        assert report[row["method"]].value.mean == pytest.approx(row.get("value", row["energy_efficiency"])["mean"])


def test_a_folder_serves_one_benchmark_at_a_time(cli):
    line, refusals = "benchmark greedy --n-users 2 --n-antennas 6 --n-drops 12", []

    def second_command(done, _):
        if done == 1:
            others = (line, f"{line} --out {folder}", f"sweep greedy --vary n_users=2 --out {folder}")
            refusals.extend(cli(other) for other in others)

    folder = Path("results/benchmark-1")
    report = benchmark(["greedy"], SMALL, out=folder, report=second_command)
    assert [(status, f"{folder} is in use" in errors) for status, _, errors in refusals] == [(2, True)] * 3
    assert Report.load(folder).table() == report.table() and not list(folder.glob(".*"))


def test_a_folder_serves_one_training_at_a_time(cli):
    refusals, training = [], agents.Training(algo="imitation", steps=1, validation_drops=2, teacher_drops=4)

    def second_command(*_):
        if not refusals:
            lines = ("train --resume run", "train --resume run --test-drops 3", "train --out run")
            refusals.extend(cli(line)[2] for line in lines)
            with pytest.raises(FileExistsError, match="run is in use"):
                agents.resume("run")

    agents.train(TINY, training, out="run", report=second_command)
    assert ["run is in use" in errors for errors in refusals] == [True] * 3
    assert json.loads(Path("run/run.json").read_text())["test_drops"] is None
    assert agents.load(agents.resume("run")).history[-1]["steps"] and not list(Path("run").glob(".*"))


def test_a_file_system_without_locks_still_takes_results(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    assert benchmark(["greedy"], SMALL, out="out").table() == Report.load("out").table()
    assert not list(Path("out").glob(".*"))


@pytest.mark.parametrize(
    ("name", "fields", "tracking", "note"),
    [
        ("paper", {"n_users": 6, "n_antennas": 16}, None, ""),
        ("paper", {"n_users": 7, "access": "tdma"}, None, "n_users=7 (only 2 to 6), access=tdma (only noma)"),
        ("tight", {}, None, "tx_power_dbm=20 (only -15)"),
        (
            "general",
            {"tx_power_dbm": 0, "min_rate_bps": [0, 1, 2, 4e7]},
            None,
            "min_rate_bps=40000000 (only 0 to 35000000)",
        ),
        ("waveguides", {"n_waveguides": 4}, None, ""),
        ("waveguides", {"n_waveguides": 5}, None, "n_waveguides=5 (only 2 to 4)"),
        ("tracking", {"objective": "sum-rate"}, {}, "objective=sum-rate (only energy-efficiency)"),
        ("tracking", {}, {"blockage": True}, "blockage=True (only False)"),
        ("general-tracking", {}, {"speed_m_per_s": 3, "blockage": True, "estimate_noise_db": -10}, ""),
        ("general-tracking", {}, {"estimate_noise_db": 0}, "estimate_noise_db=0 (only None or -20 to -5)"),
    ],
)
def test_settings_outside_an_agents_training_are_found(name, fields, tracking, note):
    suite = Suite.random(Config(**fields), 1, None if tracking is None else Tracking(**tracking))
    found = tables._notes([{"it": [training_range.details(agents.load(name), suite)]}])
    assert found == (note and f" The agent it did not train on {note}.")


def test_the_note_on_training_is_shown_and_stored():
    assert set(training_range.RANGES) == {name for name in vars(agents.Training()) if "_range" in name}
    benchmark(["paper"], SMALL, out="out")
    assert Report.load("out").table().endswith(" The agent paper did not train on n_antennas=6 (only 16 to 100).")
    assert "did not train" in Path("out/table.tex").read_text()
