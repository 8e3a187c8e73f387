"""Borrowing what torch and Stable-Baselines3 keep for the whole process."""

import contextlib
import threading
from collections.abc import Iterator

import torch

GLOBAL_STATE_LOCK = threading.RLock()
"""Held while the global generators are seeded or drawn from, and while an export changes how every network runs."""


@contextlib.contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
