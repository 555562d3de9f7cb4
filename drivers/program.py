"""Running another program, without a shell. It blocks."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ..core.text import duration


def run_program(
    arguments: Sequence[str],
    folder: Path,
    variables: Mapping[str, str],
    stdin: bytes,
    timeout_s: float,
) -> str | None:
    """Why it failed, or None. An OSError means that it was not started.

    Its output is discarded, as it may repeat a secret from its arguments.
    """
    program = arguments[0]
    if Path(program).name != program:
        program = str(folder.absolute() / os.path.expanduser(program))  # noqa: PTH111
    with subprocess.Popen(
        [program, *arguments[1:]],
        cwd=folder,
        env={**os.environ, **variables},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C on the daemon must not leave a bench half switched off.
    ) as process:
        try:
            process.communicate(stdin, timeout_s)
        except subprocess.TimeoutExpired:
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            with suppress(OSError):
                process.kill()
            return f"it was stopped after {duration(timeout_s)} (timeout)"
    if process.returncode < 0:
        return f"it was ended by signal {-process.returncode}"
    return f"it exited with status {process.returncode}" if process.returncode else None
