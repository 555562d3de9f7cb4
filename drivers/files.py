"""Writing a file so that it is never seen half-written under its name."""

import os
import secrets
from collections.abc import Generator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.errors import InputError


@contextmanager
def whole_file(target: Path, *, overwrite: bool) -> Generator[Path]:
    """An empty file beside the target, which takes the target's name if all goes well."""
    partial = target.parent / f".{secrets.token_hex(4)}.partial"
    try:
        _check(target, overwrite)
        partial.touch(exist_ok=False)
        try:
            yield partial
            _sync(partial, os.O_RDWR)
            _check(target, overwrite)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    with suppress(OSError):  # Windows cannot open a folder.
        _sync(target.parent, os.O_RDONLY)


def _check(target: Path, overwrite: bool) -> None:
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not a file: name one")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists: choose another name, or give --force to replace it")


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
