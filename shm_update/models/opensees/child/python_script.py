"""Running an unedited OpenSeesPy script, with nothing drawn on the screen."""

from __future__ import annotations

import builtins
import dis
import importlib.util
import inspect
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from .commands import nothing
from .failures import Refusal, raised_at
from .function import run_python
from .script import Script

# These only draw. They may open windows and wait, and need not be installed.
_VIEWERS = ["opsvis", "ops_vis", "vfo", "openseespy.postprocessing", "Get_Rendering", "pyvista"]
_VIEWERS += ["plotly", "seaborn", "IPython", "veux", "openseespytools", "openseespyvis"]
_STARRED = ["plot_model", "plot_modeshape", "plot_deformedshape", "plot_defo", "plot_mode_shape"]
_STARRED += ["createODB", "animate_deformedshape", "saveFiberData2D", "fib_sec_list_to_cmds"]


def run_python_script(script: Script, file: Path, function: str) -> NoReturn:
    """If the script builds nothing by itself, its `function` is called for the nominal model."""
    _draw_nothing(script)
    if importlib.util.find_spec("opensees") is None:  # the name of a build of one's own
        sys.modules["opensees"] = script.public
    ask = builtins.input
    # Once a model stands, a prompt is a pause to look at it. Before that, it wants a real answer.
    builtins.input = lambda prompt="": "" if script.ops.getEleTags() else ask(prompt)
    module = ModuleType("__main__")
    try:
        run_python(file, module)
        if not script.ops.getNodeTags() and callable(build := vars(module).get(function)):
            _call_for_nominal(build)
    except SystemExit as ending:
        if ending.code:
            script.settle()  # a failed analysis is the likeliest reason
            raise
        script.finish("at its `exit`", raised_at(ending, script.mirror))
    except Exception:
        if not script.wiped_at:  # what follows a `wipe` has no bearing on the model
            raise
    script.finish("at its end")


def _call_for_nominal(build: Any) -> None:
    signature = inspect.signature(build)
    parameters = signature.parameters.values()
    needed = [parameter for parameter in parameters if parameter.default is parameter.empty]
    if len(needed) > 1:
        raise Refusal(
            f"the script builds no model by itself, and its function takes {signature}",
            "Call the function in the script, or list its arguments as `factors`.",
        )
    build(*[defaultdict(lambda: 1.0) for _ in needed])


def _draw_nothing(script: Script) -> None:
    import matplotlib

    matplotlib.use = nothing  # type: ignore[assignment]  # it stays on the backend with no window

    def define_section(commands: Sequence[Sequence[Any]]) -> None:
        for name, *words in commands:
            getattr(script.public, name)(*words)

    # The one function of opsvis that builds a part of the model.
    _Viewer.fib_sec_list_to_cmds = staticmethod(define_section)  # type: ignore[attr-defined]
    sys.meta_path.insert(0, _ViewerFinder())


class _Viewer(ModuleType):
    """Stands in for a package that draws, and for anything that the package would return."""

    __all__ = _STARRED

    def __getattr__(self, name: str) -> _Viewer:
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *arguments: Any, **keys: Any) -> _Viewer:
        return self

    def __getitem__(self, key: Any) -> _Viewer:
        return self

    def __setitem__(self, key: Any, value: Any) -> None:
        pass

    def __enter__(self) -> _Viewer:
        return self

    def __exit__(self, *raised: object) -> None:
        pass

    def __float__(self) -> float:
        return 1.0

    def __format__(self, form: str) -> str:
        return ""

    def __iter__(self) -> Iterator[_Viewer]:
        """As many values as the caller unpacks."""
        caller = sys._getframe(1)
        steps = dis.get_instructions(caller.f_code)
        running = next((step for step in steps if step.offset == caller.f_lasti), None)
        if running and running.opname == "UNPACK_SEQUENCE":
            return iter([self] * running.argval)
        return iter([])


class _ViewerFinder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if any(name == viewer or name.startswith(f"{viewer}.") for viewer in _VIEWERS):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Viewer(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass
