"""What the commands that read the record share."""

from pathlib import Path

import click

from ..config.load import load_config

_SQLITE = b"SQLite format 3\0"


def is_database(path: Path) -> bool:
    """A database may stand in for its configuration, so that a backup can be read on its own."""
    try:
        with path.open("rb") as file:
            return path.suffix == ".db" or file.read(len(_SQLITE)) == _SQLITE
    except OSError:
        return path.suffix == ".db"


def _database(_context: click.Context, _argument: click.Parameter, path: Path) -> Path:
    return path if is_database(path) else load_config(path, connect=False).daemon.database


database_argument = click.argument(
    "database", metavar="CONFIG", type=click.Path(path_type=Path), callback=_database
)
force_option = click.option("--force", is_flag=True, help="Replace the file if it exists.")
