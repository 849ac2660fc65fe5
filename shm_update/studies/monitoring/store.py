"""What was found in each file, kept between calls in SQLite, which survives being killed."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from shm_update.atomic import WriteError
from shm_update.messages import InputError

STORE = "monitor.sqlite"
STORE_FORMAT = 1  # of the table; a field that older versions can pass over does not raise it

_APPLICATION = b"shmu"  # tells a store from any other SQLite file
_APPLICATION_AT = 68  # the byte of the header at which SQLite keeps it
_SCHEMA = f"""
BEGIN;
CREATE TABLE entries (name TEXT, stage TEXT, key TEXT, content TEXT, PRIMARY KEY (name, stage));
PRAGMA application_id = {int.from_bytes(_APPLICATION)};
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""


class Store:
    """JSON by name and stage. An entry counts only while its `key` is the one asked for."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def get(self, name: str, stage: str, key: str) -> Any:
        query = "SELECT content FROM entries WHERE name = ? AND stage = ? AND key = ?"
        row = self._database.execute(query, (json.dumps(name), stage, key)).fetchone()
        return json.loads(row[0]) if row else None

    def put(self, name: str, stages: Mapping[str, tuple[str, Any]]) -> None:
        """Each stage's key and content: all of them, or none."""
        rows = [
            (json.dumps(name), stage, key, json.dumps(content, separators=(",", ":")))
            for stage, (key, content) in stages.items()
        ]
        with self._database:
            self._database.executemany("REPLACE INTO entries VALUES (?, ?, ?, ?)", rows)

    def keys(self, stage: str) -> Iterator[tuple[str, str]]:
        """The name and key of each entry of a stage."""
        query = "SELECT name, key FROM entries WHERE stage = ?"
        for name, key in self._database.execute(query, (stage,)):
            yield json.loads(name), key


def is_store(path: Path) -> bool:
    """Also true of the empty file that a call leaves if it is killed at once."""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_APPLICATION_AT + len(_APPLICATION))
        is_sqlite = head.startswith(b"SQLite format 3")
        return not head or (is_sqlite and head[_APPLICATION_AT:] == _APPLICATION)
    return False


@contextmanager
def opened_store(folder: Path | None) -> Iterator[Store]:
    """Without a folder, a store that ends with the block."""
    path = folder / STORE if folder else None
    if path and path.exists() and not is_store(path):  # only `force` lets a call get this far
        path.unlink()
    try:
        with closing(sqlite3.connect(path or "")) as database:
            _prepare(database, path)
            yield Store(database)
    except sqlite3.OperationalError as error:
        is_full = error.sqlite_errorname.startswith(("SQLITE_FULL", "SQLITE_IOERR"))
        raise WriteError(None if is_full else 0, str(error), str(path)) from None
    except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
        remedy = "Delete it, and the records will be read again."
        cause = f"this store is damaged ({error})"
        raise InputError(cause, remedy, path, code="bad_file") from None


def _prepare(database: sqlite3.Connection, path: Path | None) -> None:
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > STORE_FORMAT:
        cause = f"this store has format {version}, and this version reads up to {STORE_FORMAT}"
        remedy = "Upgrade shm-update, or choose another folder."
        raise InputError(cause, remedy, path, code="newer_format")
    if not version:
        database.executescript(_SCHEMA)
