"""The child's main loop.

Requests and replies are pickled over the pipes that it is started with. Whatever the user's code
or OpenSees prints goes to the log that the parent gave as standard error.
"""

from __future__ import annotations

import os
import pickle
import signal
from pathlib import Path
from typing import Any, NoReturn

from .failures import AnalysisRefusal, explained, forget_output
from .mirror import Mirror


class Server:
    def __init__(self) -> None:
        self._requests, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.settings = pickle.load(self._requests)
        original = Path(self.settings["file"])
        self.mirror = Mirror(self.settings["scratch"], str(original.parent))
        self.file = self.mirror.folder / original.name
        self.mirror.enter()

    def run(self) -> NoReturn:
        try:
            # Both import late, so that NumPy takes `open` as the mirror has left it.
            if self.settings["names"]:
                self._serve_function()
            else:
                self._serve_script()
        except (Exception, SystemExit) as error:
            self._refuse(error)
        os._exit(0)

    def _serve_function(self) -> None:
        from .commands import Commands
        from .function import load_function, with_factors
        from .session import Session

        commands, names = Commands(self.mirror), self.settings["names"]
        function = load_function(self.file, self.settings["function"])
        call = with_factors(function, names, self.settings["extra"])

        def build(factors: Any) -> None:
            forget_output()  # only the latest build's matters, and there may be a million builds
            commands.wipe()
            call(dict(zip(names, factors.tolist(), strict=True)))

        self._answer(Session(commands, build, self._progress))

    def _serve_script(self) -> None:
        from .python_script import run_python_script
        from .script import Script
        from .session import ScriptSession
        from .tcl_script import run_tcl_script

        def serve() -> NoReturn:
            self._answer(ScriptSession(script, self._progress))

        script = Script(self.mirror, self.settings["vertical"], serve)
        if self.settings["is_tcl"]:
            run_tcl_script(script, self.file)
        run_python_script(script, self.file, self.settings["function"])

    def _answer(self, session: object) -> NoReturn:
        while self._requests.peek(1):
            method, arguments = pickle.load(self._requests)
            try:
                self._send("answer", getattr(session, method)(*arguments))
            except (Exception, SystemExit) as error:
                self._refuse(error)
        os._exit(0)

    def _refuse(self, error: BaseException) -> None:
        refusal = explained(error, self.mirror, bool(self.settings["names"]))
        kind = "analysis failed" if isinstance(refusal, AnalysisRefusal) else "refusal"
        self._send(kind, (refusal.cause, refusal.remedy, refusal.line, refusal.code))

    def _progress(self, share: float) -> None:
        self._send("progress", share)

    def _send(self, kind: str, content: Any) -> None:
        pickle.dump((kind, content), self._replies)
        self._replies.flush()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    Server().run()
