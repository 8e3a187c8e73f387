import os
import signal

import pytest
from hypothesis import settings

# Test processes run side by side, so more threads would only wait for each other.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "Agg"

# A shell starts background jobs deaf to Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def compiling_quietly(monkeypatch):
    """Whether a test meets the notice of a long compile would depend on the cache and the machine's load."""
    monkeypatch.setattr("pass_gym.system.compiled.waiting._PATIENCE_S", float("inf"))


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process, and returns its status, output and errors."""
    from pass_gym.cli import main

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run
