"""OpenSees's Tcl commands as OpenSeesPy takes them. Most differ only in their words' types."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any

Word = int | float | str

_WHOLE = re.compile(r"[-+]?\d+")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LARGEST_WHOLE = 2**31 - 1  # OpenSees's integers have 32 bits
_OUR_TAGS = 2_000_000_000  # of the series, sections and integrations that Tcl leaves unnamed

_DISPLAY = "prp vup vpn vrp viewWindow plane port projection fill display"
_LEFT_OUT = {*_DISPLAY.split(), "print", "printModel", "defaultUnits", "setPrecision", "barrier"}
# A solver that this build lacks changes no result: its default is used, or the analysis fails.
_OF_NO_CONSEQUENCE = {"system", "numberer", "algorithm", "record"}
_ONE_PROCESS = {"getNP": 1, "getPID": 0}
_WITH_A_BODY = {"section", "pattern"}
_AS_LISTS = {"element", "pattern", "timeSeries", "block2D", "block3D", "recorder", "eleLoad"}
_SPELLINGS = {
    ("section", "fiberSec"): "Fiber",
    ("section", "FiberSection"): "Fiber",
    ("patch", "quadr"): "quad",
    ("patch", "rectangular"): "rect",
    ("geomTransf", "LinearWithPDelta"): "PDelta",
    ("element", "elasticBeam"): "elasticBeamColumn",
    ("element", "nonlinearBeamColumn"): "forceBeamColumn",
    ("element", "Shell"): "ShellMITC4",
    ("element", "shell"): "ShellMITC4",
    ("rigidLink", "-beam"): "beam",
    ("rigidLink", "-bar"): "bar",
    ("system", "Mumps"): "UmfPack",
    ("numberer", "ParallelRCM"): "RCM",
    ("numberer", "ParallelPlain"): "Plain",
}
_USUAL_INTEGRATION = {
    "forceBeamColumn": "Lobatto",
    "elasticForceBeamColumn": "Lobatto",
    "forceBeamColumnCBDI": "Lobatto",
    "mixedBeamColumn": "Lobatto",
    "dispBeamColumn": "Legendre",
    "dispBeamColumnNL": "Legendre",
}


class Dialect:
    def __init__(self, ops: ModuleType, tcl: Any) -> None:
        self.ops, self.tcl, self._tags = ops, tcl, itertools.count(_OUR_TAGS)
        self._dimensions = self._freedoms = 0
        commands = [name for name in dir(ops) if name[0].islower() and callable(getattr(ops, name))]
        self.names = {*commands, *_LEFT_OUT}

    def run(self, name: str, texts: list[str]) -> tuple[str, Any]:
        """("value", the result), or ("body", the commands that belong to this one)."""
        if name in _LEFT_OUT or name in _ONE_PROCESS:
            return "value", _ONE_PROCESS.get(name, "")
        body = None
        if name in _WITH_A_BODY and len(texts) > 2 and self._is_a_body(name, texts):
            body = texts.pop()
        if texts:
            texts[0] = _SPELLINGS.get((name, texts[0]), texts[0])
        if name in _AS_LISTS:
            texts = self._flattened(texts)
        words = list(map(self._typed, texts))
        result = None
        ignored = [self.ops.OpenSeesError] if name in _OF_NO_CONSEQUENCE else []
        with suppress(*ignored):
            result = getattr(self, f"_do_{name}", getattr(self.ops, name))(*words)
        if body is not None:
            return "body", body
        return "value", "" if result is None else result

    def _is_a_body(self, name: str, texts: list[str]) -> bool:
        if name == "pattern":
            has_room = len(texts) > (3 if texts[0] == "Plain" else 2)
            return has_room and texts[0] != "UniformExcitation" and not _REAL.fullmatch(texts[-1])
        return "fiber" in texts[0].lower() and not _REAL.fullmatch(texts[-1])

    def _flattened(self, texts: list[str]) -> list[str]:
        """A quoted list, such as "Lobatto 1 5", as its words. A file's name stays whole."""
        words: list[str] = []
        for text in texts:
            is_a_file = bool(words) and words[-1].startswith(("-file", "-xml", "-binary"))
            words += [text] if is_a_file else re.findall(r"[^\s{}]+", text)
        return words

    def _typed(self, text: str) -> Word:
        text = text.strip()
        if _WHOLE.fullmatch(text):
            # Tcl reads 011 as 9, in tags and in arithmetic alike.
            is_octal = re.fullmatch(r"[-+]?0[0-7]+", text)
            whole = int(self.tcl.eval(f"expr {{{text}}}") if is_octal else text)
            return whole if abs(whole) <= _LARGEST_WHOLE else float(whole)
        return float(text) if _REAL.fullmatch(text) else text

    def _do_model(self, builder: str, *words: Any) -> None:
        options = {str(key).lower(): value for key, value in itertools.pairwise(words)}
        self._dimensions = options["-ndm"] if "-ndm" in options else words[0]
        usual = self._dimensions * (self._dimensions + 1) // 2
        self._freedoms = options.get("-ndf", usual if options.get("-ndm") else [*words, usual][1])
        self.ops.model("basic", "-ndm", self._dimensions, "-ndf", self._freedoms)

    # Tcl passes over values that the model has no place for, and OpenSeesPy does not.

    def _do_node(self, tag: int, *words: Word) -> None:
        coordinates, options = _split(words)
        self.ops.node(tag, *coordinates[: self._dimensions], *options)

    def _do_fix(self, node: int, *words: Word) -> None:
        self.ops.fix(node, *self._by_freedom(node, words))

    def _do_mass(self, node: int, *words: Word) -> None:
        self.ops.mass(node, *self._by_freedom(node, words))

    def _do_load(self, node: int, *words: Word) -> None:
        self.ops.load(node, *self._by_freedom(node, words))

    def _by_freedom(self, node: int, words: Sequence[Word]) -> list[Word]:
        values, options = _split(words)
        return [*values[: len(self.ops.nodeDisp(node))], *options]

    def _do_nodeCoord(self, node: int, *axes: Any) -> Any:
        numbers = [" xyz".index(axis.lower()) if isinstance(axis, str) else axis for axis in axes]
        return self.ops.nodeCoord(node, *numbers)

    def _do_eigen(self, *words: Word) -> Any:
        return self.ops.eigen(*(word for word in words if "generalized" not in str(word)))

    def _do_pattern(self, kind: str, tag: int, *words: Any) -> None:
        if kind != "Plain":
            return self.ops.pattern(kind, tag, *words)
        cut = words.index("-fact") if "-fact" in words else len(words)
        series = words[0]
        if isinstance(series, str):  # described in place, as "Linear -factor 2"
            series = next(self._tags)
            self._do_timeSeries(words[0], series, *words[1:cut])
        self.ops.pattern(kind, tag, series, *words[cut:])

    def _do_timeSeries(self, kind: str, *words: Word) -> None:
        self.ops.timeSeries({"Series": "Path"}.get(kind, kind), *words)

    def _do_element(self, kind: str, *words: Any) -> None:
        if kind == "beamWithHinges":
            kind, words = "forceBeamColumn", self._hinged(*words)
        elif kind in _USUAL_INTEGRATION:
            words = (*words[:3], *self._integrated(_USUAL_INTEGRATION[kind], list(words[3:])))
        self.ops.element(kind, *words)

    def _integrated(self, rule: str, words: list[Any]) -> list[Word]:
        """The transformation, the tag of a new integration, and the options."""
        tag = next(self._tags)
        if "-integration" in words:
            at = words.index("-integration")
            rule, words = words[at + 1], words[:at] + words[at + 2 :]
        numbers, rest = _split(words)
        if rest[:1] == ["-sections"]:  # points -sections s1 s2 … transformation
            (*sections, transformation), options = _split(rest[1:])
            self.ops.beamIntegration(rule, tag, *numbers, *sections)
        elif len(numbers) == 1:  # transformation Lobatto section points
            transformation, (arguments, options) = numbers[0], _split(rest[1:])
            self.ops.beamIntegration(rest[0], tag, *arguments)
        elif len(numbers) == 2:  # transformation integration, as in OpenSeesPy
            return words
        else:  # points section transformation
            transformation, options = numbers[2], rest
            self.ops.beamIntegration(rule, tag, numbers[1], numbers[0])
        return [transformation, tag, *options]

    def _hinged(self, *words: Any) -> tuple[Word, ...]:
        """`beamWithHinges` is a force-based element with Radau hinges and an elastic interior."""
        numbers, options = _split(words)
        ends = numbers[:3]
        hinges = numbers[3:7]
        elastic = numbers[7:-1]
        transformation = numbers[-1]
        tag = next(self._tags)
        self.ops.section("Elastic", tag, *elastic)
        self.ops.beamIntegration("HingeRadau", tag, *hinges, tag)
        return *ends, transformation, tag, *options


def _split(words: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The numbers that lead, and the rest."""
    count = next((at for at, word in enumerate(words) if isinstance(word, str)), len(words))
    return list(words[:count]), list(words[count:])
