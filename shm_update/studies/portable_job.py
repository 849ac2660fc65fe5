"""A job together with its structure's files, for a worker that shares no disk."""

from __future__ import annotations

import ast
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shm_update.atomic import write_together
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, unreadable
from shm_update.models.spec import file_and_variable

_TCL_DEPTHS = "*.[tT][cC][lL]", "*/*.[tT][cC][lL]"
_TCL_FILE_NAME = re.compile(r"[\w./-]*\w\.[A-Za-z]\w*")


@dataclass(frozen=True)
class PortableJob:
    """Records travel only if they are arrays in the job, as simulated ones are."""

    job: Job
    root: Path  # the sender's folder that holds all the files
    files: dict[str, bytes]  # by path below the root

    @classmethod
    def of(cls, job: Job, extra: Iterable[Path] = ()) -> PortableJob:
        """`extra` adds files that an OpenSees model reads by names that it computes."""
        paths = {_normal(path) for path in (*job.structure.files(), *extra)}
        if model := job.structure.model:
            paths |= _files_of_model(_normal(model))
        root = Path(os.path.commonpath([path.parent for path in paths])) if paths else Path()
        return cls(job, root, {p.relative_to(root).as_posix(): _read(p) for p in sorted(paths)})

    @contextmanager
    def opened(self) -> Iterator[Job]:
        """The job, reading copies of its files that last as long as the block."""
        if not self.files:
            yield self.job
            return
        with tempfile.TemporaryDirectory(prefix="shm-update-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            write_together({folder / relative: data for relative, data in self.files.items()})
            moved = {key: self._moved(value, folder) for key, value in self.job.structure}
            try:
                yield self.job.changed(structure=self.job.structure.model_copy(update=moved))
            except InputError as error:
                # The user knows the original files, and a script's own error may quote a copy.
                cause = error.cause.replace(name, str(self.root))
                file = error.file and str(error.file).replace(name, str(self.root))
                raise error.changed(cause=cause, file=file) from None

    def _moved(self, value: Any, folder: Path) -> Any:
        if isinstance(value, dict):
            return {key: self._moved(path, folder) for key, path in value.items()}
        if not isinstance(value, Path):
            return value
        file, variable = file_and_variable(value)
        copy = folder / _normal(file).relative_to(self.root)
        return copy.with_name(f"{copy.name}:{variable}") if variable else copy


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(str(path.absolute()).replace("\\", "/")))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def _files_of_model(model: Path) -> set[Path]:
    """The model, the modules beside it that it imports, and the files that any of them names."""
    found, unread = {model}, [model]
    if model.suffix.lower() == ".tcl":  # most of the paths that it sources hold variables
        scripts = (path for depth in _TCL_DEPTHS for path in model.parent.glob(depth))
        unread = [*(found := {model, *map(_normal, scripts)})]
    while unread:
        source = unread.pop()
        for name in _names_in(source):
            for folder in (model.parent, source.parent):
                path = _normal(folder / name)
                with suppress(OSError, ValueError):  # most strings are no paths
                    if path not in found and not Path(name).is_absolute() and path.is_file():
                        found.add(path)
                        unread += [path] * (path.suffix in (".py", ".tcl"))
    return found


def _names_in(source: Path) -> Iterator[str]:
    if source.suffix.lower() == ".tcl":
        yield from _TCL_FILE_NAME.findall(_read(source).decode(errors="replace"))
        return
    try:
        tree = ast.parse(_read(source))
    except (SyntaxError, ValueError):  # running the model will say where
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            above = "../" * max(0, getattr(node, "level", 0) - 1)
            for alias in node.names:
                parts = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split(".")
                for depth in range(1, len(parts) + 1):
                    module = above + "/".join(parts[:depth])
                    yield from (f"{module}.py", f"{module}/__init__.py")
        elif isinstance(node, ast.expr) and (text := _literal_path(node)):
            yield text


def _literal_path(node: ast.expr) -> str:
    """The text of "a/b.csv", and likewise of `here / "a" / "b.csv"` or `join(here, "a", …)`."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    parts: list[ast.expr] = []
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        parts = [node.left, node.right]
    elif isinstance(node, ast.Call):
        parts = node.args
    return "/".join(filter(None, map(_literal_path, parts)))
