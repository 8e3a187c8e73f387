"""Local processes, and a real Dask scheduler with worker processes, all on 127.0.0.1."""

import contextlib
import json
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client
from support import TINY, wait_for

from pass_gym import Config, agents
from pass_gym.experiments import Report, Suite, benchmark
from pass_gym.experiments.running.workers import ClusterError, cluster, local, remote, workers

posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
LINE = "benchmark greedy --n-users 2 --n-antennas 6 --n-drops 300"


class Dask:
    """A scheduler that cannot import pass-gym, and gives up on a task that has killed two workers."""

    def __init__(self, folder):
        self.folder, self.processes, file = folder, [], folder / "scheduler.json"
        self.scheduler = self.start(HIDDEN, "scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start(self, prelude, *words):
        program = f"import sys\n{prelude}\nfrom distributed.cli.dask_{words[0]} import main\nmain()"
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        env = {**os.environ, "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.processes.append(subprocess.Popen([sys.executable, "-c", program, *words[1:], *local], env=env, **quiet))
        return self.processes[-1]

    def add_worker(self, prelude="", threads=1):
        options = ["--nthreads", str(threads), "--no-nanny", "--local-directory", self.folder]
        return self.start(prelude, "worker", self.address, *options)

    def wait_for_workers(self, count):
        with Client(self.address, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == count)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


HIDDEN = "sys.modules['pass_gym'] = None"


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    dask = Dask(tmp_path_factory.mktemp("dask"))
    yield dask
    dask.close()


@pytest.fixture
def one_worker(shared):
    """The shared cluster with one good worker, which is kept from test to test while it lives."""
    for process in [process for process in shared.processes[1:] if process.poll() is None][1:]:
        process.kill()
        process.wait()
    if all(process.poll() is not None for process in shared.processes[1:]):
        shared.wait_for_workers(0)
        shared.add_worker()
    shared.wait_for_workers(1)
    return shared


@pytest.fixture
def empty(tmp_path):
    dask = Dask(tmp_path)
    yield dask
    dask.close()


def error_of(outcome):
    status, output, errors = outcome
    assert status != 0 and not output and "Traceback" not in errors
    assert errors.count("pass-gym: error") == 1
    return errors.splitlines()[-1]


def test_a_lone_worker_does_all_the_work_and_its_errors_arrive(one_worker):
    with workers(scheduler=one_worker.address) as spread:
        (pid,) = set(spread(os.getpid, [()] * 5))
        assert pid in [process.pid for process in one_worker.processes[1:]]
        assert list(spread(os.getpid, [])) == []
        with pytest.raises(ValueError, match="invalid literal"):
            list(spread(int, [("x",)]))


def test_seeds_train_on_a_cluster(one_worker, cli):
    small = "--algo imitation --n-antennas 6 --steps 1000 --validation-drops 5 --test-drops 5"
    assert cli(f"train {small} --seeds 1 2 --out runs --scheduler {one_worker.address}")[0] == 0
    assert [agents.load(f"runs/seed-{seed}").history[-1]["training"]["seed"] for seed in (1, 2)] == [1, 2]


def test_leaving_stops_a_running_task_and_frees_its_worker(one_worker, tmp_path):
    def endless(folder):
        try:
            (folder / "began").touch()
            while True:
                time.sleep(0.01)
        finally:
            (folder / "stopped").touch()

    def tasks():
        yield (tmp_path,)
        wait_for((tmp_path / "began").exists)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), workers(scheduler=one_worker.address) as spread:
        list(spread(endless, tasks()))
    wait_for((tmp_path / "stopped").exists)
    with workers(scheduler=one_worker.address) as spread:
        assert list(spread(abs, [(-1,)])) == [1]


@pytest.mark.parametrize("name", ["pass-gym", "numba", "pass-gym's source"])
def test_a_worker_with_other_software_is_refused(one_worker, cli, monkeypatch, name):
    theirs = remote.software()
    monkeypatch.setattr(remote, "software", lambda: {**theirs, name: "0.0"})
    assert f"has {name} {theirs[name]} instead of 0.0" in error_of(cli(f"{LINE} --scheduler {one_worker.address}"))
    assert not list(Path().glob("results/*/parts/*"))


def test_a_late_worker_gets_its_share_and_a_killed_one_loses_nothing(one_worker, tmp_path, capsys):
    def meet(folder):
        """Ends only once two processes have each begun a task."""
        (folder / f"{os.getpid()}.pid").touch()
        while len(list(folder.glob("*.pid"))) < 2:
            time.sleep(0.01)
        return os.getpid()

    def alone(path):
        path.touch(exist_ok=False)
        time.sleep(0.05)
        path.unlink()

    with workers(scheduler=one_worker.address) as spread:
        late = one_worker.add_worker(threads=3)
        pids = set(spread(meet, [(tmp_path,)] * 2))
        assert len(pids) == 2 and late.pid in pids
    assert "--nthreads 1" in capsys.readouterr().err

    def kill_the_first(done, total):
        if done == 2:
            psutil.Process(min(pids - {late.pid})).kill()

    suite = Suite.random(Config(**TINY), 600)
    there, here = (
        benchmark(["tabu"], suite, scheduler=one_worker.address, report=kill_the_first),
        benchmark(["tabu"], suite),
    )
    assert not there.failures
    np.testing.assert_equal(there.values("tabu"), here.values("tabu"))
    one_worker.wait_for_workers(1)
    with workers(scheduler=one_worker.address) as spread:  # Its three threads take turns.
        assert len(list(spread(alone, [(tmp_path / "busy",)] * 4))) == 4


def test_a_task_that_kills_its_workers_is_given_up(one_worker):
    one_worker.add_worker()
    with workers(scheduler=one_worker.address) as spread, pytest.raises(ClusterError, match=r"2 worker\(s\) died"):
        list(spread(os._exit, [(1,)]))
    for process in one_worker.processes[1:]:
        process.wait()


def test_no_worker_and_then_one_without_pass_gym(empty, cli, monkeypatch):
    line = f"{LINE} --scheduler {empty.address}"
    monkeypatch.setenv("PASS_GYM_WORKER_WAIT_S", "soon")
    assert "must be a number of seconds" in error_of(cli(line))
    monkeypatch.setenv("PASS_GYM_WORKER_WAIT_S", "0.3")
    outcome = cli(line)
    assert "Waiting up to 0.3 s" in outcome[2] and "no worker joined" in error_of(outcome)
    monkeypatch.delenv("PASS_GYM_WORKER_WAIT_S")
    empty.add_worker(HIDDEN)
    assert "cannot import pass-gym" in error_of(cli(line))


@posix_only
def test_a_silent_or_lost_scheduler_keeps_the_finished_parts(empty, monkeypatch, caplog):
    empty.add_worker()
    suite, seen = Suite.random(Config(**TINY), 900), []
    monkeypatch.setattr(cluster, "_CONNECT_S", 2)
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    with workers(scheduler=empty.address) as spread, monkeypatch.context() as patch:
        patch.setattr(cluster, "_SILENCE_S", 0.5)
        empty.scheduler.send_signal(signal.SIGSTOP)
        with pytest.raises(ClusterError, match="lost the Dask scheduler"):
            list(spread(abs, [(1,)]))
    empty.scheduler.send_signal(signal.SIGCONT)

    def kill_scheduler(done, total):
        if done == 2:
            empty.scheduler.kill()

    with pytest.raises(ClusterError, match="lost the Dask scheduler"):
        benchmark(["greedy"], suite, out="out", scheduler=empty.address, report=kill_scheduler)
    assert not caplog.text
    benchmark(["greedy"], suite, out="out", report=lambda done, total: seen.append(done))
    assert seen[0] >= 2
    np.testing.assert_equal(Report.load("out").values("greedy"), benchmark(["greedy"], suite).values("greedy"))
    with pytest.raises(ValueError, match="no Dask scheduler answers"), workers(scheduler=empty.address):
        pass


def test_a_local_task_is_queued_before_its_workers_can_be_killed():
    with contextlib.closing(local.Processes(2)) as pool:
        assert all(pool.submit(time.sleep, (1000,)).running() for _ in range(pool.capacity()))


SLEEPERS = """
import pathlib, sys, time
from pass_gym.experiments.running.workers import workers

def sleep(name):
    pathlib.Path(name).touch()
    time.sleep(1000)

def tasks():
    yield ("first",)
    pathlib.Path("starting").touch()
    yield ("second",)

try:
    with workers(2) as spread:
        list(spread(sleep, tasks()))
except KeyboardInterrupt:
    sys.exit(130)
"""


@posix_only
@pytest.mark.parametrize(("moment", "how"), [("starting", "Ctrl-C"), ("second", "Ctrl-C"), ("second", "kill")])
def test_local_workers_end_with_their_parent_and_say_nothing(moment, how):
    process = subprocess.Popen([sys.executable, "-c", SLEEPERS], stderr=subprocess.PIPE, text=True, process_group=0)
    wait_for(Path(moment).exists)
    children = psutil.Process(process.pid).children()
    assert len(children) >= 2
    if how == "kill":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=200)[1]  # The pipe stays open while any child lives.
    assert how == "kill" or (process.returncode, errors) == (130, "")
