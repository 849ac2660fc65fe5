"""Check that the lower bounds in pyproject.toml are true.

    python .ci/lower_bounds.py [--venv DIR] [TEST ...]

Installs the oldest allowed version of every dependency and of the users' extras, with the project,
in a new environment. It then runs the commands, the demo and tests that use each extra. Run it with
the oldest Python that the project supports.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("opensees", "formats", "cluster", "arviz")
TOOLS = ("pytest", "pytest-xdist", "hypothesis", "lvm_read")
TESTS = (
    "tests/records/readers",
    "tests/formats/test_stored.py",
    "tests/api/test_destination.py",
    "tests/jobs",
    "tests/numerics/test_compilation.py",
    "tests/execution",
    "tests/inference/test_default.py::test_samples_export_to_pandas_and_arviz",
    "tests/models/test_opensees_shear.py::test_it_is_the_same_building_to_the_rest_of_the_program",
)


def oldest() -> list[str]:
    """Each requirement, pinned to its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [each for name in EXTRAS for each in project["optional-dependencies"][name]]
    pins = []
    for requirement in (*project["dependencies"], *extras):
        pin, count = re.subn(r"^([^;<>=]+)>=", r"\1==", requirement)
        if not count:
            sys.exit(f"{requirement} has no lower bound")
        pins.append(pin)
    return pins


def check(environment: Path, scratch: Path, tests: list[str]) -> None:
    venv.create(environment, with_pip=True)
    python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables["NUMBA_CACHE_DIR"] = str(environment / "kernels")

    def run(*arguments: object, folder: Path = scratch, status: int = 0) -> None:
        print("python -m", *arguments, flush=True)  # noqa: T201
        command = [str(python), "-m", *map(str, arguments)]
        if subprocess.run(command, cwd=folder, env=variables).returncode != status:
            sys.exit("That failed with the oldest versions: mend the code, or raise a bound.")

    run("pip", "install", "--quiet", "--no-compile", ROOT, *oldest(), *TOOLS)
    run("shm_update", "run", "--help")
    run("shm_update", "run", status=2)
    run("shm_update", "demo", "--workers", 1, "--quiet")
    run("pytest", "--quiet", "--tb=short", *tests, folder=ROOT)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tests", nargs="*", default=TESTS, help="by default, those of the extras")
    parser.add_argument("--venv", type=Path, help="keep the environment here, and use it again")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        check((options.venv or scratch / "venv").absolute(), scratch, options.tests)


if __name__ == "__main__":
    main()
