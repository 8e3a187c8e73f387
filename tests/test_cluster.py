"""A real Dask scheduler with two worker processes, all on 127.0.0.1."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from support import wait_for

from pass_gym import agents
from pass_gym.experiments import Suite, benchmark


@pytest.fixture
def cluster():
    def start(*words):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen([sys.executable, "-m", "dask", *words, *common], **quiet))

    processes, file = [], Path("scheduler.json")
    try:
        start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", Path.cwd())
        with Client(address) as client:
            client.wait_for_workers(2, timeout=200)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_benchmark_survives_a_killed_worker_and_seeds_train(cluster, cli):
    address, workers = cluster
    suite = Suite.load("paper").part(0, 600)

    def kill_one(done, total):
        if done == 2:
            workers[0].kill()

    spread = benchmark(["tabu"], suite, scheduler=address, report=kill_one)
    local = benchmark(["tabu"], suite)
    assert workers[0].poll() is not None and not spread.failures
    for name in ("tabu", "matching"):
        np.testing.assert_equal(spread.values(name), local.values(name))

    small = "--algo imitation --n-antennas 6 --steps 1000 --validation-drops 5 --test-drops 5"
    assert cli(f"train {small} --seeds 1 2 --out runs --scheduler {address}")[0] == 0
    assert [agents.load(f"runs/seed-{seed}").history[-1]["training"]["seed"] for seed in (1, 2)] == [1, 2]
