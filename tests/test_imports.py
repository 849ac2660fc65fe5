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
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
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


RUN = """
import sys
import shm_update, shm_update.api.demo

building = {"storeys": 10, "mass": 2e5, "stiffness": 2e8}
simulation = {"floors": [5, 10], "damping": 0.02, "duration": 300}
record = shm_update.simulate({"structure": building, "simulation": simulation}, seed=1)
job = {"structure": building, "records": [record.table()], "analysis": {"data": sys.argv[1]}}
result = shm_update.run(job, sys.argv[2], workers=1)
assert len(result.posterior.levels) > 1, "the run is too easy to need a threshold"
print(*sys.modules)
"""


@pytest.mark.parametrize("data", ["spectra", "modes"])
def test_a_run_and_its_report_leave_out_the_slowest_imports(data, tmp_path):
    loaded = subprocess.check_output([sys.executable, "-c", RUN, data, tmp_path], text=True).split()
    assert (tmp_path / "report.html").is_file() and "matplotlib" in loaded
    assert not {"scipy.stats", "scipy.optimize", "scipy.signal", "pandas"} & set(loaded)
