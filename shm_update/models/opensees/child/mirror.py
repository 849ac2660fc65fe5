"""A copy-on-write image of the user's files, in which a script may write what it likes.

The image is a tree of links in a scratch folder. A link becomes a real folder or a copy just before
something is written through it. This guards against a script's ordinary output, not against malice.
"""

from __future__ import annotations

import builtins
import io
import os
import shutil
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

SCRATCH_PREFIX = "shm-update-model-"
_DEVICES = ("/dev/", "/proc/", "/sys/", "\\\\.\\")
_WRITING_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
# Other programs and compiled libraries write without telling us, so they get real copies.
_OTHER_PROGRAMS = {"os.system", "os.exec", "os.spawn", "subprocess.Popen", "sqlite3.connect"}
_COMPILED_WRITERS = {"h5py", "netCDF4", "tables", "gmsh", "vtk", "vtkmodules", "pyarrow", "polars"}
# The model may lie in a home folder, so what is copied of its folder is bounded.
_MOST_FILES = 20_000  # far more than a model has
_MOST_BYTES = 2**30  # a gibibyte, which goes to the smallest files first
_LARGEST_STAND_IN = 2**25  # bytes of a copy, where the system allows no link

PathMap = Callable[[Any], str]


class Mirror:
    def __init__(self, scratch: str, folder: str) -> None:
        self._scratch = Path(scratch).resolve()
        self._root = self._scratch / "image"
        self._is_own_work = self._is_detached = False
        self._root.mkdir()
        if not Path(folder).drive:
            self._fill(self._root, Path("/"))
        self.folder = Path(self.writable(Path(folder).resolve()))
        for script in self.folder.glob("*.py"):  # so that `Path(__file__).resolve()` stays inside
            self.writable(script)

    def readable(self, path: Any) -> str:
        """Where `path` lies in the image."""
        whole = Path(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100  # follows no link
        if whole.is_relative_to(self._scratch) or str(whole).startswith(_DEVICES):
            return str(whole)
        top = self._root / whole.drive.replace(":", "").strip("\\").replace("\\", "-")
        if whole.drive and not os.path.lexists(top):
            _link(Path(whole.anchor), top)
        return str(top.joinpath(*whole.parts[1:]))

    def writable(self, path: Any) -> str:
        """The same, with no link left on the way that leads to the user's own files."""
        image = Path(self.readable(path))
        if image.is_relative_to(self._root):
            for step in (*reversed(image.parents), image):
                if step.is_relative_to(self._root) and _is_link(step):
                    self._make_own(step)
        return str(image)

    def original(self, text: str) -> str:
        """`text`, with the user's paths in place of the image's."""
        if drive := self.folder.drive and self.folder.relative_to(self._root).parts[0]:
            return text.replace(str(self._root / drive), f"{drive}:")
        return text.replace(str(self._root), "")

    def detach(self) -> None:
        """Copy the model's folder, for a writer that does not ask for `writable` paths."""
        if self._is_detached:
            return
        self._is_detached = True
        folders = deque([self.folder])
        files: list[Path] = []
        for _ in range(_MOST_FILES):
            if not folders or len(files) > _MOST_FILES:
                break
            with suppress(OSError):
                for entry in Path(self.writable(folders.popleft())).iterdir():
                    if not entry.name.startswith("."):  # such as a virtual environment
                        (folders if entry.is_dir() else files).append(entry)
        room = _MOST_BYTES
        for size, file in sorted((file.stat().st_size, file) for file in files if file.is_file()):
            room -= size
            if room >= 0:
                self.writable(file)

    def enter(self) -> None:
        """Send all of this process's use of files to the image, and work in the model's folder."""
        read, write = self.readable, self.writable
        builtins.open = io.open = self._opening(io.open, "mode", "r", _is_writing_mode)
        os.open = self._opening(os.open, "flags", 0, lambda flags: bool(flags & _WRITING_FLAGS))
        for name in ("stat", "access", "listdir", "scandir"):
            setattr(os, name, self._redirected(getattr(os, name), read))
        for name in ("chdir", "mkdir", "rmdir", "remove", "unlink", "truncate", "chmod", "utime"):
            setattr(os, name, self._redirected(getattr(os, name), write))
        for name in ("rename", "replace", "link"):
            setattr(os, name, self._redirected(getattr(os, name), write, write))
        os.symlink = self._redirected(os.symlink, os.fsdecode, write)
        shutil.rmtree = self._redirected(shutil.rmtree, write)
        sys.addaudithook(self._audit)
        os.chdir(self.folder)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _OTHER_PROGRAMS or (event == "import" and arguments[0] in _COMPILED_WRITERS):
            self.detach()

    def _redirected(self, function: Callable[..., Any], *maps: PathMap) -> Any:
        @wraps(function)
        def redirected(*arguments: Any, **keys: Any) -> Any:
            if self._is_own_work or any(keys[key] for key in keys if key.endswith("dir_fd")):
                return function(*arguments, **keys)
            for key, to_image in zip(("src", "dst"), maps, strict=False):
                for given in {key, "path", "file"} & keys.keys():
                    keys[given] = _mapped(keys[given], to_image)
            mapped = map(_mapped, arguments, maps)
            return function(*mapped, *arguments[len(maps) :], **keys)

        return _Function(redirected)

    def _opening(
        self, function: Callable[..., Any], key: str, default: Any, writes: Callable[[Any], bool]
    ) -> Any:
        reading = self._redirected(function, self.readable)
        writing = self._redirected(function, self.writable)

        def opening(*arguments: Any, **keys: Any) -> Any:
            how = arguments[1] if len(arguments) > 1 else keys.get(key, default)
            return (writing if writes(how) else reading)(*arguments, **keys)

        return _Function(opening)

    def _make_own(self, link: Path) -> None:
        was_own, self._is_own_work = self._is_own_work, True
        try:
            source = link.resolve()
            link.unlink()
            if source.is_dir():
                link.mkdir()
                self._fill(link, source)
            elif source.is_file():
                with suppress(PermissionError):
                    shutil.copy(source, link)
        finally:
            self._is_own_work = was_own

    def _fill(self, image: Path, source: Path) -> None:
        with suppress(PermissionError):
            for entry in source.iterdir():
                if not entry.name.startswith(SCRATCH_PREFIX):
                    _link(entry, image / entry.name)


class _Function:
    """Like the built-in that it replaces, it does not become a method when a class keeps it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.__name__ = function, function.__name__

    def __call__(self, *arguments: Any, **keys: Any) -> Any:
        return self._function(*arguments, **keys)


def _mapped(path: Any, to_image: PathMap) -> Any:
    return to_image(path) if isinstance(path, str | bytes | os.PathLike) and path else path


def _is_writing_mode(mode: str) -> bool:
    return any(letter in mode for letter in "wax+")


def _is_link(path: Path) -> bool:
    try:
        return bool(path.readlink())  # unlike `is_symlink`, true of Windows's junctions too
    except (OSError, ValueError):
        return False


def _link(source: Path, link: Path) -> None:
    try:
        link.symlink_to(source)
    except OSError:  # Windows keeps symbolic links for administrators
        with suppress(OSError):
            if source.is_dir() and sys.platform == "win32":
                import _winapi

                _winapi.CreateJunction(str(source), str(link))
            elif source.stat().st_size <= _LARGEST_STAND_IN:
                shutil.copy(source, link)
