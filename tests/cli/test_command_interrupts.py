"""Ctrl-C ends a command with status 130, is never a method's failure, and loses no finished part."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import TINY, wait_for

from pass_gym import Config, _text
from pass_gym.cli import progress
from pass_gym.experiments import Suite, benchmark

SUITE = Suite.random(Config(**TINY), 130)
posix = pytest.mark.skipif(os.name != "posix", reason="Windows cannot send Ctrl-C to one process")


def wrapping():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        raise SystemError("returned a result with an exception set") from None


def swallowing():
    try:
        signal.raise_signal(signal.SIGINT)
    except BaseException:
        return


def replacing():
    swallowing()
    raise RuntimeError("a library's own complaint")


@pytest.mark.parametrize("press", [wrapping, swallowing, replacing])
def test_an_interrupt_is_no_failure_however_it_surfaces(press):
    def method(problem, rng):
        if Path("press").exists() and Path("result/parts").exists():
            press()
        return np.arange(6) == 1

    Path("press").touch()
    with pytest.raises(KeyboardInterrupt):
        benchmark([method], SUITE, out="result")
    assert sorted(path.name for path in Path("result").rglob("*.*")) == ["0-0.json", "plan.json"]
    Path("press").unlink()
    report = benchmark([method], SUITE, out="result")
    assert not report.failures and report["method"].outage == 0
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_earlier_interrupt_is_not_taken_for_a_new_one():
    try:
        raise KeyboardInterrupt  # As when a user stops training, and scores what they have in the handler.
    except KeyboardInterrupt:
        assert benchmark({"mine": lambda problem, rng: 1 / 0}, SUITE.part(0, 2))["mine"].failures == 2


BEGIN = "import pathlib, time, hashlib\ndef begin():\n    pathlib.Path('begun').touch()\n"
STUBBORN = {
    "in a call into C": ("def solve(p, rng):\n    begin(); hashlib.pbkdf2_hmac('sha1', b'', b'', 2**31 - 1)", ""),
    "swallowed in an import": (
        "while True:\n    try:\n        begin(); time.sleep(9)\n    except BaseException: pass",
        "",
    ),
    "in workers": ("def solve(p, rng):\n    begin(); time.sleep(999)", "--jobs 2"),
}


@posix
@pytest.mark.parametrize("where", STUBBORN)
def test_the_command_ends_with_one_line(where):
    code, flags = STUBBORN[where]
    Path("mine.py").write_text(BEGIN + code)
    words = [sys.executable, "-m", "pass_gym", *f"benchmark mine:solve --n-drops 200 {flags}".split()]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            wait_for(lambda: Path("begun").exists() or process.poll() is not None)
            time.sleep(0.1)
            os.killpg(process.pid, signal.SIGINT)
            err = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "Traceback" not in err and not list(Path().rglob("results.json"))
    assert err.endswith("pass-gym: interrupted. Repeat the command to go on.\n")


def test_a_log_shows_a_slow_phase(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE_S", 0.2)
    lines = []
    with progress.bar("scoring") as shown:
        shown(3, 8)
        shown.say("writing")
        wait_for(lambda: lines.append(capsys.readouterr().err) or "scoring: 3 of 8, writing" in "".join(lines))


def test_printed_commands_paste(monkeypatch):
    words = ["plain", "my runs/a&b", "it's", 'say "$HOME"', "50%PATH%", "C:\\my runs\\", ""]
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(_text.command(words)) == words
    monkeypatch.setattr(sys, "platform", "win32")
    expected = r'''plain "my runs/a&b" "it's" "say ""$HOME""" "50"^%"PATH"^%"" "C:\my runs\\" ""'''
    assert _text.command(words) == expected
