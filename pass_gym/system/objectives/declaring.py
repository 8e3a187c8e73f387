"""The decorators by which users say more of their own objective."""

from collections.abc import Callable
from typing import Any, TypeVar

from pass_gym.system.config import OWN_MEASURE, declared_on

Objective = TypeVar("Objective", bound=Callable[..., Any])


def monotone(function: Objective) -> Objective:
    """Declare that only the users' gains matter, and that with as many antennas on, more gain never lowers the score.

    That includes negative scores. `optimal` then certifies the objective on one waveguide, and the certificate rests
    on this declaration. It tries the claim on each drop first, and refuses with any counter-example that it finds.
    """
    return _declare(function, "monotone", True)


def quantity(name: str, unit: str = "") -> Callable[[Objective], Objective]:
    """Name what an objective returns, for tables and figures: `@pass_gym.quantity("sum rate", "bit/s/Hz")`."""
    if not all(isinstance(text, str) and text.isprintable() for text in (name, unit)) or not name.strip():
        raise ValueError(f"quantity takes a name and a unit as printable text, got {name!r} and {unit!r}")
    measure = OWN_MEASURE._replace(name=name, unit=unit, shown_unit=unit)
    return lambda function: _declare(function, "measure", measure)


def _declare(function: Objective, name: str, value: Any) -> Objective:
    if not callable(function):
        raise ValueError(f"an objective must be a function of (channel, system), got {function!r}")
    try:
        # A worker rebuilds a compiled function from the plain one inside it.
        for form in (function, getattr(function, "py_func", function)):
            form._pass_gym_declared = form, declared_on(form) | {name: value}  # type: ignore[union-attr]
    except AttributeError:
        raise ValueError(f"{function!r} takes no attributes. Decorate it where it is defined") from None
    return function
