"""No circle between files. import-linter's contract for that would forbid one between folders too,
such as inference/ has by design, and would miss one through an `__init__.py`."""

import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def import_order(package):
    """Imports inside functions and under TYPE_CHECKING count."""
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {each: graph.find_modules_directly_imported_by(each) for each in graph.modules}
    return list(TopologicalSorter(imports).static_order())


def test_no_file_imports_itself_through_others():
    order = import_order("shm_update")
    assert order.index("shm_update.messages") < order.index("shm_update.api.runs")


@pytest.mark.parametrize("hidden", ["def late():", "if TYPE_CHECKING:"])
def test_a_hidden_circle_is_found(tmp_path, monkeypatch, hidden):
    (tmp_path / "circle").mkdir()
    (tmp_path / "circle" / "__init__.py").write_text("from circle.part import late\n")
    (tmp_path / "circle" / "part.py").write_text(f"{hidden}\n    from circle import name\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(CycleError):
        import_order("circle")


def test_a_run_and_its_report_leave_out_the_slowest_imports():
    code = "import sys, shm_update.api.demo, shm_update.reporting.run.folder; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "matplotlib" in loaded
    assert not {"scipy.stats", "scipy.optimize", "scipy.signal", "pandas"} & set(loaded)
