"""Mathematics and the state of a test: no I/O, clock or global randomness.

The names of `library` stand here too. They load on first use, so that a command starts quickly.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .library import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        # Python also asks here for a submodule that is not imported yet.
        if name == "__all__" or not (name.startswith("_") or find_spec(f"{__name__}.{name}")):
            library = import_module(".library", __name__)
            if name == "__all__" or name in library.__all__:
                return getattr(library, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return import_module(".library", __name__).__all__
