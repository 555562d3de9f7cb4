"""`make(Class, values)` builds a NamedTuple in a third of the time. It needs all the values.

Likewise, `a, b = value[:]` unpacks one faster than `a, b = value`.
"""

from collections.abc import Callable
from typing import Any

make: Callable[[type, tuple[Any, ...]], Any] = vars(tuple)["__new__"]
