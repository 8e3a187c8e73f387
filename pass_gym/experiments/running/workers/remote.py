"""The worker's side of a Dask cluster: naming its software, running a task and stopping a cancelled one."""

import ctypes
import functools
import hashlib
import importlib.util
import pickle
import sys
import threading
import traceback
from pathlib import Path

import cloudpickle
import distributed

from pass_gym import _formats
from pass_gym.experiments.running.workers.pool import POLL_S

_SOURCE = "pass-gym's source"
# Tasks share the process's random generators and torch's thread count, and they time themselves.
_one_at_a_time = threading.Lock()


class _Cancelled(KeyboardInterrupt):
    """A KeyboardInterrupt, so that no task records it as a method's failure."""


@functools.cache
def software() -> dict[str, str]:
    """What scores depend on. Two commits can carry one version number, so the source counts too."""
    digest = hashlib.sha256()
    for package in ("pass_gym", "pass_gym.agents", "pass_gym.baselines"):
        root = Path(str(getattr(importlib.util.find_spec(package), "origin", None))).parent
        paths = {path.relative_to(root).as_posix(): path for path in root.rglob("*.py")}
        for name in sorted(name for name in paths if not name.startswith(("agents/", "baselines/"))):
            digest.update(paths[name].read_bytes().replace(b"\r\n", b"\n"))
    # Builds such as torch's +cpu, and Python's patch releases, often differ between a login node and the others.
    versions = {name: version.partition("+")[0] for name, version in _formats.versions().items()}
    return {**versions, "python": "{}.{}".format(*sys.version_info), _SOURCE: digest.hexdigest()[:8]}


def run(task: bytes) -> bytes:
    """Call a pickled (function, arguments), and return a pickled (result, None) or (None, error)."""
    worker, finished, guard = distributed.get_worker(), threading.Event(), threading.Lock()
    state, thread = worker.state.tasks[worker.get_current_task()], threading.get_ident()

    def stop_if_cancelled() -> None:
        # Dask lets a cancelled task run on. Training would then write into a folder that its user is resuming.
        while not finished.wait(POLL_S):
            with guard:
                if state.state == "cancelled" and not finished.is_set() and _can_stop(thread):
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Cancelled))
                    return

    with _one_at_a_time:
        try:
            try:
                threading.Thread(target=stop_if_cancelled, daemon=True).start()
                function, arguments = pickle.loads(task)
                return bytes(cloudpickle.dumps((function(*arguments), None)))
            finally:
                with guard:
                    finished.set()
        except BaseException as error:
            error.add_note(f"On the worker {worker.address}:\n{traceback.format_exc()}")
            return bytes(cloudpickle.dumps((None, error)))


def _can_stop(thread: int) -> bool:
    """An import or a compilation that is cut short would spoil the worker for later tasks."""
    frames = traceback.walk_stack(sys._current_frames()[thread])
    return not any(frame.f_globals.get("__name__", "").startswith(("importlib", "numba")) for frame, _ in frames)
