"""Telling a file that shm-update wrote from one of the user's that has the same name.

Only content counts, so a folder may be copied, moved, or written by an earlier version.
"""

from __future__ import annotations

import csv
import json
from pathlib import Path

_PAGE_END = b"<footer>Made with shm-update.</footer></body></html>"
_END_LENGTH = 200  # bytes, which hold that with line breaks of any kind
_START_LENGTH = 64  # bytes, which hold a zip's first header of 30 and the name after it
_CHECKPOINT_START = b"head.npy"  # the first member of the archive


def is_page(path: Path) -> bool:
    return b"".join(_content(path)[-_END_LENGTH:].splitlines()).endswith(_PAGE_END)


def is_summary(path: Path, *keys: str) -> bool:
    """Whether it is a summary.json, of the command whose summary has `keys`."""
    try:
        summary = json.loads(_content(path))
    except (ValueError, RecursionError):
        return False
    return isinstance(summary, dict) and {"format", "warnings", *keys} <= summary.keys()


def is_table(path: Path, successor: str) -> bool:
    """Whether it is an earlier form of the CSV text `successor`, to which nobody has added.

    Later versions add columns, so it may lack some.
    """
    old = _rows(_content(path).decode(errors="replace"))
    new = _rows(successor)
    if not 0 < len(old) <= len(new) or any(len(row) != len(old[0]) for row in old):
        return False
    has_most_columns = 2 * len(old[0]) > len(new[0])
    return set(old[0]) <= set(new[0]) and has_most_columns


def is_checkpoint(path: Path) -> bool:
    """Also true of one that was cut short."""
    start = _content(path, _START_LENGTH)
    return start.startswith(b"PK") and _CHECKPOINT_START in start


def _rows(text: str) -> list[list[str]]:
    try:
        return list(csv.reader(text.removeprefix("\ufeff").splitlines()))
    except csv.Error:
        return []


def _content(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError:
        return b""
