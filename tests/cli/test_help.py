"""--help, `list`, and names that stand for two things."""

import re
import shlex
from pathlib import Path

import pytest

from pass_gym import agents, tasks
from pass_gym.agents.storing import locations
from pass_gym.cli import flags, parsing
from pass_gym.experiments.suites import suite_names


@pytest.mark.parametrize("command", flags.COMMANDS)
def test_help_opens_with_examples_that_parse_and_gives_every_flag_a_default(command, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    status, out, _ = cli(f"{command} --help")
    first_screen = out[: out.index("More options")].splitlines()
    examples = [shlex.split(line)[2:] for line in first_screen if line.startswith("  pass-gym")]
    assert status == 0 and len(first_screen) <= 26 and 2 <= len(examples) <= 3
    assert all(parsing.parse(command, words) for words in examples)
    entries = dict(re.findall(r"^  (--[\w-]+)(.*(?:\n {20,}.*)*)", out, re.MULTILINE))
    assert [flag for flag, text in entries.items() if "(default:" not in text] == ["--vary"] * (command == "sweep")
    assert "None" not in out and "--n-users" in entries


def test_help_shows_the_defaults_of_the_chosen_task_and_algorithm(cli):
    for words, task, options in [("--env probing", "probing", {}), ("--algo dqn", "activation", {"algo": "dqn"})]:
        out = " ".join(cli(f"train {words} --help")[1].split())
        assert f"(default: {agents.Training(**options).resolved(tasks.named(task)).steps})" in out
        assert f"power budget. (default: {-10 if task == 'probing' else 20})" in out
    assert "L. (default: 4)" in " ".join(cli("benchmark --suite placement --help")[1].split())
    assert cli("train --env placement --algo nothing --help")[0] == 0


def test_list_has_a_line_on_every_name(cli):
    status, out, _ = cli("list")
    methods = {name for task in tasks.TASKS for name in tasks.named(task).method_names()} & set(out.split())
    assert status == 0 and {"optimal", "filter", "switching", "best-plan", "foresight"} <= methods
    assert set(re.findall(r"^  (\S+) +\w", out, re.MULTILINE)) == {
        *tasks.TASKS,
        *suite_names(),
        *locations.shipped(),
        *methods,
    }
    assert "Tasks" not in cli("list agents")[1] and "Did you mean 'suites'" in cli("list suite")[2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("benchmark tight --n-drops 2", "tight means the shipped agent here"),
        ("benchmark tracking", "the agent tracking"),
        ("benchmark paper --suite tracking", "with --suite paper"),
        ("benchmark probing", "probing is a suite"),
        ("benchmark --suite general", "general is a shipped agent"),
        ("benchmark --suite tight --n-drops 2000", "the suite tight has 1,000"),
    ],
)
def test_messages_say_whether_a_name_is_an_agent_or_a_suite(line, words, cli):
    assert words in cli(line)[2]


def test_advice_fits_the_command_and_the_task(cli):
    Path("users.csv").write_text("x,y\n1,2\n")
    errors = cli("solve users.csv --solver prober")[2]
    assert "the benchmark" in errors and "--env" not in errors
    for line, own, foreign in [
        ("benchmark probr", "general", "prober"),
        ("benchmark generl --suite probing", "prober", "general"),
        ("solve users.csv --solver trackin", "general", "tracking"),
    ]:
        errors = cli(line)[2]
        assert own in errors and foreign not in errors


def test_none_turns_a_default_off_in_any_case(cli):
    Path("off.toml").write_text('rician_k_db = "none"')
    for words in ("--rician-k-db none", "--rician-k-db None", "--config off.toml"):
        assert parsing.parse("benchmark", ["--env", "probing", *words.split()])[1]["rician_k_db"] is None
