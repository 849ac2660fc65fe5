"""Pieces of a job file's text."""

from __future__ import annotations

import json
import os
from pathlib import Path

_COMMENT_COLUMN = 27  # lines are padded to this, so that comments align with the templates' own


def quoted(value: str) -> str:
    """A TOML string, whose escapes are JSON's."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def path_from(folder: Path, file: Path) -> str:
    """The path of `file` as a job in `folder` writes it."""
    try:
        file = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # on another Windows drive
        file = file.resolve()
    return quoted(file.as_posix())


def commented(line: str, remark: str) -> str:
    """`line` with `remark` as its comment."""
    # A remark may quote a file, whose control characters would end the comment or spoil it.
    remark = "".join(letter if letter.isprintable() else " " for letter in remark)
    return f"{line:<{_COMMENT_COLUMN}} # {remark}" if line else f"# {remark}"
