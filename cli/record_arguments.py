"""What the commands that read the record share."""

from pathlib import Path

import click

from ..config.load import load_config

_SQLITE = b"SQLite format 3\0"


def _database(_context: click.Context, _argument: click.Parameter, path: Path) -> Path:
    """A database may stand in for its configuration, so that a backup can be read on its own."""
    if path.suffix == ".db":
        return path
    try:
        with path.open("rb") as file:
            if file.read(len(_SQLITE)) == _SQLITE:
                return path
    except OSError:
        pass  # The loader says what is wrong.
    return load_config(path, connect=False).daemon.database


database_argument = click.argument(
    "database", metavar="CONFIG", type=click.Path(path_type=Path), callback=_database
)
force_option = click.option("--force", is_flag=True, help="Replace the file if it exists.")
