import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from support import wait_for

from pass_gym import Config, Problem, baselines
from pass_gym.cli import solve, solve_journal

USERS = [[1, 2], [-6.5, 0.3]]
PROBLEM = Problem.from_positions(Config(n_users=2), USERS)


@pytest.fixture(autouse=True)
def users_file(in_scratch_folder):
    Path("users.csv").write_text("name,x,y\nAnn,1,2\nBo,-6.5,0.3\n")


def answer(cli, line):
    status, out, err = cli(f"solve {line} --json")
    assert status == 0, err
    return json.loads(out)


def test_json_is_the_optimum(cli):
    found, best = answer(cli, "users.csv"), baselines.solve("optimal", PROBLEM)
    assert (found["energy_efficiency"], found["certified"]) == (best.energy_efficiency, True)
    assert found["active"] == np.flatnonzero(best.active).tolist()
    assert sum(found[f"{part}_power_w"] for part in ("static", "activation", "amplifier")) == pytest.approx(
        found["total_power_w"]
    )
    assert [user["rate_bps"] for user in found["users"]] == best.result.rates_bps.tolist()
    assert min(found["users"], key=lambda user: user["sic_position"])["rate_bps"] == pytest.approx(10e6)


def test_comparison_with_an_agent_and_a_plot(cli):
    status, out, _ = cli("solve --solver optimal nearest --solver paper@4 users.csv --plot room.png")
    assert status == 0 and all(
        word in out for word in ("certified optimal", "nearest: EE", "paper@4: EE", "Ann", "static")
    )
    assert imread("room.png").shape[0] == 3 * 520


def test_channels_give_the_same_answer(cli):
    np.save("channel.npy", PROBLEM.channel)
    assert answer(cli, "channel.npy --plot channel.svg")["active"] == answer(cli, "users.csv")["active"]


def test_infeasible_says_what_would_do(cli):
    out = cli("solve users.csv --tx-power-dbm -45")[1]
    assert "no activation is feasible" in out
    needed_dbm = float(out.split("transmit power of ")[1].split()[0])
    assert answer(cli, f"users.csv --tx-power-dbm {needed_dbm}")["feasible"]
    assert not answer(cli, f"users.csv --tx-power-dbm {needed_dbm - 0.02}")["feasible"]


def test_many_drops_of_different_sizes(cli):
    Path("many.csv").write_text("drop,x,y,min_rate (Mbit/s)\n1,1,2,10\n1,-6.5,0.3,10\n2,0,0,5\n")
    whole = answer(cli, "many.csv --out all.json")
    each = [answer(cli, f"many.csv --drop {drop}")["energy_efficiency"] for drop in (1, 2)]
    assert each[0] == baselines.solve("optimal", PROBLEM).energy_efficiency
    assert whole["energy_efficiency"] == pytest.approx(np.mean(each)) and whole == json.loads(
        Path("all.json").read_text()
    )
    assert "2 drops" in cli("solve many.csv")[1]


@pytest.fixture
def stop_after(monkeypatch):
    """Makes the solvers raise after some calls, and returns the list of calls."""
    real = baselines.solve

    def arrange(n_calls, error=KeyboardInterrupt):
        calls = []

        def counted(*arguments):
            if len(calls) == n_calls:
                raise error
            calls.append(arguments)
            return real(*arguments)

        monkeypatch.setattr(baselines, "solve", counted)
        return calls

    np.save("many.npy", np.random.default_rng(0).uniform(-5, 5, (5, 2, 2)))
    return arrange


def test_an_interrupted_solve_goes_on(cli, stop_after):
    line = "many.npy --solver greedy matching"
    expected = answer(cli, line)
    stop_after(3)
    status, out, err = cli(f"solve {line} --out all.json")
    assert (status, out) == (130, "") and "3 of 10 answers are kept" in err and not Path("all.json").exists()
    for change in ("--seed 1", "--tx-power-dbm 0", "--axes users,drops,xy"):
        calls = stop_after(None)
        assert len(answer(cli, f"{line} {change}")["solutions"]) == len(calls)
    calls = stop_after(None)
    assert answer(cli, f"{line} --out all.json") == expected and len(calls) == 7
    assert not list(Path().glob("*.unfinished"))


def test_a_crashed_solve_goes_on_from_its_whole_lines(cli, stop_after, monkeypatch):
    expected = answer(cli, "many.npy")
    monkeypatch.setattr(solve_journal, "SAVE_EVERY_S", 0)
    stop_after(3, MemoryError)
    assert cli("solve many.npy")[0] == 1
    (journal,) = Path().glob("*.unfinished")
    journal.write_bytes(journal.read_bytes()[:-20])
    calls = stop_after(None)
    assert answer(cli, "many.npy --plot room.svg") == expected and len(calls) == 3 + 1


def test_one_long_search_shows_progress(cli, monkeypatch):
    real, shown = baselines.solve, []

    def slow(*arguments):
        wait_for(lambda: shown)
        return real(*arguments)

    monkeypatch.setattr(solve, "_QUIET_S", 0)
    monkeypatch.setattr(solve, "note", shown.append)
    monkeypatch.setattr(baselines, "solve", slow)
    assert answer(cli, "users.csv")["certified"] and shown[0].startswith("solving: 0 of 1 answers")


def test_names_stay_text(cli):
    Path("users.csv").write_text("name,x,y\n=1+1,1,2\n[red]\x1b[2J,3,1\n$\\bad{$,0,1\n")
    status, out, _ = cli("solve users.csv --out answer.csv --plot room.png")
    assert status == 0 and "[red]\\x1b[2J" in out and "\x1b" not in out
    assert next(csv.DictReader(Path("answer.csv").read_text().splitlines()))["name"] == "'=1+1"


def test_nothing_is_overwritten_unasked(cli):
    Path("old.json").write_text("kept")
    assert cli("solve users.csv --out old.json")[0] == 2 and Path("old.json").read_text() == "kept"
    assert "input file" in cli("solve users.csv --out users.csv --overwrite")[2]
    assert cli("solve users.csv --out old.json --overwrite")[0] == 0 and Path("old.json").read_text() != "kept"


def test_flags_override_the_settings_file(cli):
    text = "tx_power_dbm = 0\nheight-m = 4\nmin_rate_bps = [1e6, 2e6]\n"
    text += "[solve]\nsolver = 'greedy'\n[train]\nsteps = 1e5\n"
    Path("room.toml").write_text(text, encoding="utf-8-sig")
    found = answer(cli, "users.csv --config room.toml --tx-power-dbm 20")
    assert [found["config"][key] for key in ("tx_power_dbm", "height_m", "min_rate_bps")] == [20, 4, [1e6, 2e6]]
    assert found["solver"] == "greedy"


@pytest.mark.parametrize("command", ["solve users.csv", "train", "benchmark", "reproduce"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tx_power_dmb = 0", "Did you mean 'tx_power_dbm'"),
        ("n_users = ", "line 1"),
        ("format_version = 2", "newer format"),
    ],
)
def test_bad_settings_files(cli, command, text, message):
    Path("bad.toml").write_text(text + "\n")
    status, _, err = cli(f"{command} --config bad.toml")
    assert status == 2 and "bad.toml" in err and message in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.csv", "missing.csv: No such file"),
        ("solve users.csv --length-m 10", "line 3: (-6.5, 0.3) m is outside the room. The origin is the room's centre"),
        ("solve users.csv --n-users 3", "has n_users = 2"),
        ("solve users.csv --solver optimum", "Did you mean 'optimal'"),
        ("solve users.csv --solver exhaustive", "would take"),
        ("solve users.csv --out answer.txt", "must end in"),
        ("solve users.csv --height-m nan", "height_m must be a finite number"),
        ("solve users.csv --jsno", "Did you mean '--json'"),
        ("slove", "Did you mean 'solve'"),
        ("train --n-users -2", "n_users must be"),
        ("train --steps 0", "steps must be"),
        ("train --device nowhere", "device 'nowhere'"),
        ("train --speed-m-per-s 2", "--env tracking"),
        ("train --algo imitation --teacher conventional", "cannot teach"),
        ("train --policy mlp --users-range 2 4", "shared policy"),
        ("train --resume nothing", "not a run's folder"),
        ("benchmark matchin", "Did you mean 'matching'"),
        ("benchmark --suite tigth", "Did you mean 'tight'"),
        ("benchmark --suite paper --n-users 3", "is fixed"),
        ("benchmark tracking", "trained for PassTracking-v0"),
        ("benchmark nowhere:policy", "cannot load"),
        ("benchmark exhaustive", "would take"),
        ("reproduce --n-drops 0", "n_drops must be"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_nothing(cli, line, message):
    status, out, err = cli(line)
    assert (status, out) == (2, "") and message in err
    assert [path.name for path in Path().iterdir()] == ["users.csv"]
