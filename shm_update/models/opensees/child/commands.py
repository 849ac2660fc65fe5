"""OpenSeesPy as a user's model sees it: some of its commands pass through us."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import takewhile
from types import SimpleNamespace
from typing import Any

from .failures import AnalysisRefusal, Line, Refusal, last_output, running_line
from .library import import_opensees, why_not_imported
from .mirror import Mirror

_FILE_FLAGS = {"-file", "-fileCSV", "-fileAdd", "-csv", "-xml", "-binary", "-nees", "file"}
_INPUT_FLAGS = {"-filePath", "-fileTime", "-file"}
_WRITING = ("printA", "printB", "printX", "modalProperties")
_ONLY_OUTPUT = ["logFile", "database", "save", "restore", "printGID", "stripXML"]
_ONLY_OUTPUT += ["convertBinaryToText", "convertTextToBinary"]
_RECORDERS = {"Node", "EnvelopeNode", "Element", "EnvelopeElement", "Drift"}
_ELEMENTS_THAT_KEEP_A_TANGENT = ("Force", "Mixed", "DispBeam", "ZeroLengthSection")


class Commands:
    """Keeps output from the user's files, and notes what would make the matrices wrong.

    `ops` has the commands as they were; `public` is the module that the user's code imports.
    """

    def __init__(self, mirror: Mirror) -> None:
        try:
            self.public = import_opensees()
        except Exception as error:
            raise Refusal(*why_not_imported(error), code="missing_extra") from None
        self.mirror, self.ops = mirror, SimpleNamespace(**vars(self.public))
        self.line: Callable[[], Line | None] = partial(running_line, mirror)
        self.failure: AnalysisRefusal | None = None
        self._changed: tuple[str, Line | None] | None = None  # the command that set a parameter
        self._parameter_elements: set[int] = set()
        for name in _ONLY_OUTPUT:
            self.replace(name, nothing)
        for name in _WRITING:
            self.replace(name, partial(self._writing, name))
        for name in ("setParameter", "updateParameter", "parameter", "addToParameter"):
            self.replace(name, partial(self._parameter, name))
        for name in ("recorder", "printModel", "timeSeries", "analyze", "wipe"):
            self.replace(name, getattr(self, name))

    def replace(self, name: str, command: Callable[..., Any]) -> None:
        # Scripts import the commands from the wheel's inner modules too.
        for key, module in list(sys.modules.items()):
            if key.startswith("openseespy") and name in vars(module):
                setattr(module, name, command)

    def recorder(self, *words: Any) -> int:
        """A script may read what it recorded, so plain recorders do run, in the mirror."""
        if words and words[0] in _RECORDERS and _FILE_FLAGS.intersection(map(str, words)):
            with suppress(self.ops.OpenSeesError):
                return self._writing("recorder", *words)
        return -1

    def printModel(self, *words: Any) -> None:
        if "-file" in words:
            self._writing("printModel", *words)

    def timeSeries(self, *words: Any) -> None:
        self.ops.timeSeries(*_with_paths(words, _INPUT_FLAGS, self.mirror.readable))

    def analyze(self, *words: Any) -> int:
        if self._changed and not self._is_deformed():
            self.ops.reset()
        self._changed = None
        status = self.ops.analyze(*words)
        # Only the last attempt counts: scripts try other algorithms after a failure.
        self.failure = AnalysisRefusal(last_output(), self.line()) if status else None
        return status

    def wipe(self, *words: Any) -> None:
        self.ops.wipe()
        self.failure, self._changed, self._parameter_elements = None, None, set()

    def settle(self) -> None:
        """Make the model ready for its matrices to be read, or refuse it."""
        self.ops.remove("recorders")
        if self.failure:
            raise self.failure
        if self._changed:
            self._refresh_tangents(*self._changed)
            self._changed = None

    def _refresh_tangents(self, command: str, line: Line | None) -> None:
        """Many elements keep their old tangent after a parameter changes, until they deform."""
        if not self._is_deformed():
            self.ops.reset()
            return
        for tag in sorted(self._parameter_elements.intersection(self.ops.getEleTags())):
            kind = self.ops.eleType(tag)
            if any(word in kind for word in _ELEMENTS_THAT_KEEP_A_TANGENT):
                raise Refusal(
                    f"`{command}` comes after the last analysis, and element {tag} ({kind}) keeps "
                    "its old stiffness until it is deformed again",
                    f"Call `{command}` before the gravity analysis.",
                    line,
                )
        self.ops.updateElementDomain()

    def _is_deformed(self) -> bool:
        return any(any(self.ops.nodeDisp(node)) for node in self.ops.getNodeTags())

    def _parameter(self, name: str, *words: Any) -> Any:
        answer = getattr(self.ops, name)(*words)
        self._parameter_elements.update(self._elements_named(name, words))
        if name in ("setParameter", "updateParameter"):
            self._changed = name, self.line()
        return answer

    def _elements_named(self, name: str, words: tuple[Any, ...]) -> list[int]:
        for at, word in enumerate(words):
            if word == "-eleRange":
                return list(range(words[at + 1], words[at + 2] + 1))
            if word in ("-ele", "element"):
                rest = words[at + 1 :]
                return list(takewhile(lambda tag: not isinstance(tag, str), rest))
        return self.ops.getEleTags() if name == "setParameter" else []

    def _writing(self, name: str, *words: Any) -> Any:
        return getattr(self.ops, name)(*_with_paths(words, _FILE_FLAGS, self.mirror.writable))


def nothing(*words: Any) -> int:
    """A command that is left out."""
    return 0


def _with_paths(words: tuple[Any, ...], flags: set[str], to: Callable[[str], str]) -> list[Any]:
    return [
        to(str(word)) if isinstance(before, str) and before in flags else word
        for before, word in zip((None, *words), words, strict=False)
    ]
