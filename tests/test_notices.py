"""The one list of warnings, against the code that raises them and the manual that explains them."""

import ast
import re
from pathlib import Path

import shm_update
from shm_update.notices import WARNINGS, Notice, doubts_of, in_order, is_grave, warning_rows

PACKAGE = Path(shm_update.__file__).parent
MANUAL = Path(__file__).parents[1] / "docs" / "warnings.md"
SUBJECTS = {
    "Records": "records",
    "Identifying modes": "identification",
    "OpenSees and matrix models": "model",
    "Updating": "updating",
    "Placement, studies, damage and ranking": "comparison",
    "Monitoring": "monitoring",
    "Earthquakes": "earthquake",
}


def source_nodes():
    for path in PACKAGE.rglob("*.py"):
        if path.name != "notices.py":
            yield from ast.walk(ast.parse(path.read_text("utf-8")))


def test_every_code_that_is_raised_is_listed_and_every_listed_code_is_used():
    raised, texts = set(), set()
    for node in source_nodes():
        if isinstance(node, ast.Constant):
            texts.add(node.value)
        is_notice = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Notice"
        if is_notice and isinstance(node.args[0], ast.Constant):
            raised.add(node.args[0].value)
    assert len(raised) > 60
    assert raised - WARNINGS.keys() == set()
    assert WARNINGS.keys() - texts == set()


def test_the_manual_gives_each_warning_once_with_its_subject_and_gravity():
    listed = []
    for section in re.split(r"^## ", MANUAL.read_text("utf-8"), flags=re.M)[1:]:
        heading = section.splitlines()[0]
        for code, gravity in re.findall(r"^\| `(\w+)` \|([^|]*)\|", section, re.M):
            listed.append((code, SUBJECTS[heading], gravity.strip()))
    expected = []
    for code, kind in WARNINGS.items():
        gravity = f"{kind.gravity}: {', '.join(kind.undermines)}" if kind.undermines else ""
        expected.append((code, kind.subject, gravity))
    assert sorted(listed) == sorted(expected)


def test_a_doubt_follows_from_the_code_whatever_the_words():
    warnings = [
        Notice("clipped", "?"),
        Notice("gaps", "?"),
        Notice("at_prior_bound", "The damping"),
    ]
    assert doubts_of(warnings) == ("at_prior_bound", "clipped")
    assert doubts_of(warnings, "drift") == ("clipped",)
    assert [notice.gravity for notice in warnings] == ["doubt", "note", "grave"]
    assert is_grave(doubts_of(warnings)) and not is_grave(doubts_of(warnings, "drift"))


def test_what_a_warning_spares_stays_with_it_and_out_of_the_summary():
    notice = Notice("at_prior_bound", "x", spares=("stiffness", "modes")).prefixed("run: ")
    assert (notice.gravity, doubts_of([notice], "modes")) == ("note", ())
    assert warning_rows([notice]) == [{"code": "at_prior_bound", "message": "run: x"}]


def test_a_code_that_a_later_version_stored_is_a_note():
    assert Notice("of_the_future", "").gravity == "note"
    assert in_order(["of_the_future"]) == ()
