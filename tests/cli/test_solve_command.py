import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from support import DATA, wait_for

from pass_gym import Config, Drops, Problem, baselines
from pass_gym.cli import progress, solve_journal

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

    monkeypatch.setattr(progress, "_FIRST_LINE_S", 0.05)
    monkeypatch.setattr(progress, "note", shown.append)
    monkeypatch.setattr(baselines, "solve", slow)
    assert answer(cli, "users.csv")["certified"] and shown[0].startswith("solving: 0 of 1")


@pytest.mark.parametrize("n_waveguides", [1, 2])
@pytest.mark.parametrize("access", ["noma", "tdma"])
@pytest.mark.parametrize(
    ("objective", "key", "shown"),
    [
        ("energy-efficiency", "energy_efficiency", "EE {:.2f} Mbit/J"),
        ("sum-rate", "sum_rate_bps", "sum rate {:.2f} Mbit/s"),
        ("max-min", "max_min_rate_bps", "max-min rate {:.2f} Mbit/s"),
    ],
)
def test_every_system_adds_up_under_its_own_names(cli, objective, key, shown, access, n_waveguides):
    line = f"users.csv --objective {objective} --access {access} --n-waveguides {n_waveguides} --n-antennas 4"
    found, text = answer(cli, f"{line} --solver exhaustive conventional --out a.csv"), cli(f"solve {line}")[1]
    rates_bps = [user["rate_bps"] for user in found["users"]]
    efficiency = sum(rates_bps) / found["total_power_w"]
    expected = {"energy-efficiency": efficiency, "sum-rate": sum(rates_bps), "max-min": min(rates_bps)}[objective]
    assert found["value"] == found[key] == pytest.approx(expected) and found["energy_efficiency"] == pytest.approx(
        efficiency
    )
    for one, guides in zip(found["solutions"], [len(set(found["active_y_m"])), n_waveguides], strict=True):
        parts = [one[f"{part}_power_w"] for part in ("static", "activation", "chain", "amplifier")]
        assert sum(parts) == pytest.approx(one["total_power_w"]) and parts[2] == 0.03 * (guides - 1)
    assert shown.format(expected / 1e6) in text and "certified optimal" in text
    assert ("SIC position" in text) == (access == "noma") == (found["users"][0]["sic_position"] is not None)
    assert float(next(csv.DictReader(Path("a.csv").read_text().splitlines()))[key]) == found["value"]


def test_the_reported_beams_give_the_reported_rates(cli):
    places = np.random.default_rng(0).uniform(-5, 5, (4, 2))
    np.save("four.npy", places)
    found = answer(cli, "four.npy --n-waveguides 2 --solver greedy")
    channel = Problem.from_positions(Config(n_waveguides=2), places).channel
    on = np.isin(np.arange(80), found["active"]).reshape(2, 40)
    effective = (channel.reshape(4, 2, 40) * on).sum(axis=2) / np.sqrt(on.sum(axis=1))
    gains, users = abs(effective @ (np.array(found["beams"]) @ [1, 1j]).T) ** 2, found["users"]
    for gain, user in zip(gains, users, strict=True):
        heard = [each for each in users if each["beam"] != user["beam"] or each["sic_position"] > user["sic_position"]]
        noise = sum(gain[each["beam"]] * each["power_share"] for each in heard) + Config().noise_power_w / 0.1
        assert 1e7 * np.log2(1 + gain[user["beam"]] * user["power_share"] / noise) >= user["rate_bps"] * (1 - 1e-9)
    assert {(user["beam"], 1) for user in users} <= {(user["beam"], user["sic_position"]) for user in users}


def test_channels_of_several_waveguides(cli):
    channel = Problem.from_positions(Config(n_users=2, n_waveguides=3, n_antennas=4), USERS).channel
    np.save("flat.npy", channel)
    np.save("axis.npy", channel.reshape(2, 3, 4).T)
    lines = ["users.csv --n-waveguides 3 --n-antennas 4", "flat.npy --n-waveguides 3"]
    lines.append("axis.npy --axes antennas,waveguides,users")
    found = [answer(cli, f"{line} --solver exhaustive") for line in lines]
    assert len({(one["value"], *one["active"], one["config"]["n_antennas"]) for one in found}) == 1
    assert "cannot share equally" in cli("solve flat.npy --n-waveguides 5")[2]
    assert "has n_waveguides = 3" in cli(f"solve {lines[2]} --n-waveguides 2")[2]
    assert "waveguide" in cli(f"solve {lines[2]} --solver optimal")[2]


def test_an_own_score_reports_nothing_that_it_does_not_know(cli, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("solve_score.py").write_text("def gain(channel, system):\n    return 1e8 * abs(channel[0, 0]) ** 2\n")
    line = "users.csv --objective solve_score:gain --n-antennas 1"
    found, text = answer(cli, f"{line} --out a.csv"), cli(f"solve {line}")[1]
    expected = 1e8 * abs(Problem.from_positions(Config(n_users=2, n_antennas=1), USERS).channel[0, 0]) ** 2
    assert found["score"] == pytest.approx(expected) and f"score {expected:.6g}," in text and "bit" not in text
    assert found["energy_efficiency"] is found["total_power_w"] is found["users"][0]["rate_bps"] is None


def assert_within(stored, found):
    """Everything in a stored answer is in today's, with the same value."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"version", "format_version"}:
            assert_within(stored[key], found[key])
    elif isinstance(stored, list):
        for pair in zip(stored, found, strict=True):
            assert_within(*pair)
    else:
        assert found == pytest.approx(stored)


@pytest.mark.parametrize(("version", "flags"), [(1, ""), (2, "--n-waveguides 2 --objective sum-rate")])
def test_stored_answers_keep_their_keys_and_columns(cli, version, flags):
    def table(path):
        rows = csv.DictReader(path.read_text().splitlines())
        return [{key: float(cell) if "." in cell else cell for key, cell in row.items()} for row in rows]

    folder = DATA / "formats" / f"v{version}" / "solve"
    found = answer(cli, f"users.csv --n-antennas 4 --solver exhaustive --out answer.csv {flags}")
    assert_within(json.loads((folder / "answer.json").read_text()), found)
    stored, written = table(folder / "answer.csv"), table(Path("answer.csv"))
    assert_within(stored, written)
    assert list(written[0])[: len(stored[0])] == list(stored[0]) and found["format_version"] == 2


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


def test_an_unwritable_output_is_refused_before_solving(cli, stop_after, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(13, "Permission denied")

    calls = stop_after(None)
    Path("folder.png").mkdir()
    assert "is a folder" in cli("solve users.csv --plot folder.png --overwrite")[2]
    monkeypatch.setattr("os.mkdir", refuse)  # Permissions do not hold for root.
    assert "a.csv cannot be written: Permission denied" in cli("solve users.csv --out a.csv")[2] and not calls


@pytest.mark.parametrize(("taken", "other"), [("a.json", "a.svg"), ("a.svg", "a.json")])
def test_a_file_that_appears_meanwhile_is_kept_and_so_is_the_answer(cli, stop_after, monkeypatch, taken, other):
    real = baselines.solve
    monkeypatch.setattr(baselines, "solve", lambda *given: Path(taken).write_text("kept") and real(*given))
    status, out, err = cli("solve many.npy --out a.json --plot a.svg")
    assert status == 2 and "Means over 5 drops" in out and f"{taken} was not written: it appeared" in err
    assert Path(taken).read_text() == "kept" and Path(other).stat().st_size > 1000
    calls = stop_after(None)
    assert len(answer(cli, "many.npy --out b.json")["solutions"]) == 5 and not calls
    assert sorted(path.name for path in Path().iterdir()) == ["a.json", "a.svg", "b.json", "many.npy", "users.csv"]


def test_answers_that_cannot_be_saved_are_all_printed(cli, stop_after, monkeypatch):
    def full(path, mode="r", *arguments, real=Path.open, **options):
        if "r" not in mode:
            raise OSError(28, "No space left on device")
        return real(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", full)
    status, out, err = cli("solve many.npy --out a.csv")
    assert status == 2 and len(json.loads(out)["solutions"]) == 5 and "a.csv was not written: No space" in err


@pytest.mark.parametrize("saves_meanwhile", [False, True])
def test_a_solve_that_ends_leaves_the_journal_of_its_twin(monkeypatch, saves_meanwhile):
    monkeypatch.setattr(solve_journal, "SAVE_EVERY_S", 0)
    drops = Drops.from_array(USERS)
    slow = solve_journal.Journal(drops, {})
    slow.add({"n": 0})
    quick = solve_journal.Journal(drops, {})
    assert quick.records == [{"n": 0}]
    for step in (lambda: slow.add({"n": 1}), quick.remove)[:: 1 if saves_meanwhile else -1]:
        step()
    assert solve_journal.Journal(drops, {}).records == [{"n": 0}, {"n": 1}]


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
        ("format_version = 99", "newer format"),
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


def test_the_picture_of_conventional_has_its_antenna(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr("pass_gym.envs.core.viewer.draw", lambda part, *shown: drawn.append(shown))
    Path("one.csv").write_text("x,y\n1,2\n")
    assert cli("solve one.csv --solver conventional --feed-x-m 3 --activation-power-dbm -300 --plot room.png")[0] == 0
    ((problem, active, result, *_),) = drawn
    assert problem.evaluate(active).value == pytest.approx(result.value)
