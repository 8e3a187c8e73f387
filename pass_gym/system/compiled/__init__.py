"""The only code that touches LLVM and Numba's internals. Each part has a plain twin for NUMBA_DISABLE_JIT=1."""

from pass_gym.system.compiled.calls import check_signals
from pass_gym.system.compiled.jit import constructor, inlined, jitable, kernel, lean
from pass_gym.system.compiled.records import Record, array_of

__all__ = ["Record", "array_of", "check_signals", "constructor", "inlined", "jitable", "kernel", "lean"]
