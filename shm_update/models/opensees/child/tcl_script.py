"""Running an unedited Tcl script: Python's own Tcl interpreter forwards to OpenSeesPy."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from .failures import Line, Refusal, last_output, users_line
from .script import Script
from .tcl_dialect import Dialect

_PRELUDE = Path(__file__).with_name("prelude.tcl")
_LINE_IN_TRACE = re.compile(r'\(file "(.*)" line (\d+)\)')
_LONGEST_COMMAND = 120  # characters, in a message


def run_tcl_script(script: Script, file: Path) -> NoReturn:
    try:
        import tkinter

        interpreter = tkinter.Tcl()
    except Exception as error:
        raise Refusal(
            f"a Tcl model needs Python's tkinter, which cannot be started ({error})",
            "Install it: `apt install python3-tk` on Debian and Ubuntu, `dnf install "
            "python3-tkinter` on Fedora, `brew install python-tk` on macOS. On Windows, select "
            '"tcl/tk" in Python\'s installer.',
            code="missing_extra",
        ) from None
    bridge = _Bridge(script, interpreter.tk)
    try:
        interpreter.setvar("argv0", str(file))
        interpreter.tk.call("source", str(file))
    except tkinter.TclError as error:
        if not script.wiped_at:  # what follows a `wipe` has no bearing on the model
            raise bridge.explained(str(error)) from None
    script.finish("at its end")


class _Bridge:
    def __init__(self, script: Script, tcl: Any) -> None:
        self.script, self.tcl, self.dialect = script, tcl, Dialect(script.public, tcl)
        self._refusal: Refusal | None = None
        script.line = lambda: users_line(self._lines(), script.mirror)
        tcl.eval("namespace eval ::shm {}")
        for name in ("opensees", "path", "leave", "detach"):
            tcl.createcommand(f"::shm::{name}", getattr(self, name))
        tcl.call("set", "::shm::commands", tuple(self.dialect.names))
        tcl.eval(_PRELUDE.read_text("utf-8"))

    def opensees(self, name: str, *words: str) -> tuple[str, Any]:
        """What the Tcl side is to do: return a value, run a body, or raise an error."""
        try:
            return self.dialect.run(name, list(words))
        except Exception as error:
            command = " ".join(" ".join((name, *words)).split())
            if len(command) > _LONGEST_COMMAND:
                command = f"{command[:_LONGEST_COMMAND]} …"
            is_its_own = isinstance(error, self.script.ops.OpenSeesError)
            self._refusal = Refusal(
                f"OpenSees refused `{command}`{last_output() if is_its_own else ''}",
                "Correct it. If OpenSees's own Tcl program accepts it, write it as OpenSeesPy's "
                "manual has it.",
                self.script.line(),
            )
            return "error", self._refusal.cause

    def path(self, use: str, path: str) -> str:
        """Where to read or write. Windows, where many scripts are written, is lax about names."""
        mirror = self.script.mirror
        image = Path(mirror.readable(path))
        if not image.exists():
            image = _in_any_case(Path(mirror.readable(path.replace("\\", "/"))))
        return mirror.writable(image) if use == "write" else str(image)

    def detach(self) -> None:
        self.script.mirror.detach()

    def leave(self, status: str) -> tuple[str, str]:
        if status == "0":
            self.script.finish("at its `exit`", self.script.line())
        cause = f"the file calls `exit {status}`{last_output()}"
        self._refusal = Refusal(cause, "Correct the file.", self.script.line())
        return "error", cause

    def explained(self, message: str) -> Refusal:
        if self.script.failure:  # the likeliest reason for a script to give up
            return self.script.failure
        # Tcl hands an error back as the text that it was given, unless the script caught it.
        if self._refusal and self._refusal.cause == message:
            return self._refusal
        mirror = self.script.mirror
        trace = _LINE_IN_TRACE.findall(self.tcl.eval("set errorInfo"))
        line = users_line(((file, int(number)) for file, number in trace), mirror)
        return Refusal(f"Tcl says: {mirror.original(message)}", "Correct the file.", line)

    def _lines(self) -> Iterator[Line]:
        """Of the commands that are running, the innermost first."""
        words = self.tcl.splitlist(self.tcl.eval("::shm::lines"))
        return zip(words[::2], map(int, words[1::2]), strict=True)


def _in_any_case(path: Path) -> Path:
    if path.exists() or path.parent == path:
        return path
    folder = _in_any_case(path.parent)
    names = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208  # through the mirror
    alike = [name for name in names if name.lower() == path.name.lower()]
    return folder / (alike[0] if len(alike) == 1 else path.name)
