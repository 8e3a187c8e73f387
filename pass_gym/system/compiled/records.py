"""Records: named state that a kernel receives as one pointer, and changes in place."""

import functools
import inspect
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils
from numpy.typing import NDArray

from pass_gym.system.compiled.jit import lowers

if TYPE_CHECKING:
    _Scalar = object  # NumPy's stubs do not allow a subclass.
else:
    _Scalar = np.void


class Record(_Scalar):
    """Declares a NumPy record by annotations: float, int, bool, or an array whose value is `array_of(...)`.

    A record does not keep its array alive, so a kernel that makes one must pass on the array. Only a `constructor`
    may return a record.
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields = [(name, vars(cls).get(name, kind)) for name, kind in inspect.get_annotations(cls).items()]
        cls.dtype = np.dtype((cls, fields), align=True)
        for name, _ in fields:
            setattr(cls, name, property(operator.itemgetter(name), functools.partial(_set_field, name)))

    @classmethod
    def zeros(cls, count: int) -> NDArray[Any]:
        """An array of records. A kernel reads `array[row].field`, and Python `array["field"][row]`."""
        return np.zeros(count, cls.dtype)

    @classmethod
    def new(cls) -> Self:
        return cast(Self, cls.zeros(1)[0])


R = TypeVar("R", bound=Record)


def _set_field(name: str, record: Any, value: Any) -> None:
    record[name] = value


def array_of(kind: type, *shape: int) -> Any:
    """The type of a record's field that holds this many numbers or records."""
    return np.dtype((kind.dtype if issubclass(kind, Record) else kind, shape))


def viewer(kind: type[R]) -> Callable[[NDArray[np.float64]], R]:
    """A function for kernels that reads the start of some scratch space as a record of this kind."""

    def twin(scratch: NDArray[np.float64]) -> Any:
        return scratch.view(np.uint8)[: kind.dtype.itemsize].view(kind.dtype)[0]

    def view(typing_context: Any, scratch: Any) -> Any:
        if scratch.nitems * 8 < kind.dtype.itemsize:
            raise numba.TypingError(f"{kind.__name__} is larger than the scratch space")

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = cgutils.create_struct_proxy(scratch)(context, builder, arguments[0]).data
            return builder.bitcast(data, context.get_value_type(signature.return_type))

        return numba.from_dtype(kind.dtype)(scratch), generate

    return cast(Callable[[NDArray[np.float64]], R], lowers(twin)(view))
