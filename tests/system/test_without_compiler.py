"""NUMBA_DISABLE_JIT=1 runs the kernels as plain Python, for debuggers and coverage."""

import os

from support import ROOT, python


def test_environments_and_solvers_give_their_released_numbers():
    solvers = "solvers_and_shipped and (v2-optimal or v2-matching or v2-greedy or v2-exhaustive or v2-phase)"
    chosen = f"v2 and (seeded_episodes or reference_policies or ({solvers}))"
    output = python(
        *("-m", "pytest", ROOT / "tests" / "test_released.py", "-q", "-p", "no:cacheprovider", "-k", chosen),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert " passed" in output
