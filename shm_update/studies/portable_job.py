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

_TCL_SCRIPTS = "*.[tT][cC][lL]", "*/*.[tT][cC][lL]"  # beside the model, and one folder down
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
        files = {path.relative_to(root).as_posix(): _read(path) for path in sorted(paths)}
        return cls(job, root, files)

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
        """A value of the structure's table, with its paths pointing to the copies in `folder`."""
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
    files = {model}
    # A Tcl script's paths mostly hold variables, so every script near it is taken.
    if model.suffix.lower() == ".tcl":
        for pattern in _TCL_SCRIPTS:
            files.update(map(_normal, model.parent.glob(pattern)))
    unread = list(files)
    while unread:
        source = unread.pop()
        for name in _names_in(source):
            for folder in (model.parent, source.parent):
                path = _normal(folder / name)
                with suppress(OSError, ValueError):  # most strings are no paths
                    if path not in files and not Path(name).is_absolute() and path.is_file():
                        files.add(path)
                        if path.suffix in (".py", ".tcl"):
                            unread.append(path)
    return files


def _names_in(source: Path) -> Iterator[str]:
    """All that may be the relative path of a file, in a Tcl or Python script."""
    if source.suffix.lower() == ".tcl":
        yield from _TCL_FILE_NAME.findall(_read(source).decode(errors="replace"))
        return
    try:
        tree = ast.parse(_read(source))
    except (SyntaxError, ValueError):  # running the model will say where
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from _imported_files(node)
        elif isinstance(node, ast.expr) and (text := _literal_path(node)):
            yield text


def _imported_files(node: ast.Import | ast.ImportFrom) -> Iterator[str]:
    """The files that an import may load: each package on the way, and the module itself."""
    above, package = "", ""
    if isinstance(node, ast.ImportFrom):
        above = "../" * max(0, node.level - 1)
        package = node.module or ""
    for alias in node.names:
        parts = f"{package}.{alias.name}".strip(".").split(".")
        for depth in range(1, len(parts) + 1):
            module = above + "/".join(parts[:depth])
            yield f"{module}.py"
            yield f"{module}/__init__.py"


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
