"""A fault in a structure has a code, which survives the way from the child process."""

import numpy as np
import pytest
from models.test_model_faults import WALL

from shm_update.messages import InputError
from shm_update.models import Location

BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"
SHEAR = {"mass": 1e5, "stiffness": 1e8}


def code_of(function, *arguments, **keys):
    with pytest.raises(InputError) as raised:
        function(*arguments, **keys)
    return raised.value.code


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (SHEAR, "missing_key"),
        ({"mass_matrix": "M.mtx"}, "missing_key"),
        (SHEAR | {"storeys": 0}, "bad_value"),
        (SHEAR | {"storeys": 201}, "too_large"),
        ({"model": "absent.py", "factors": ["a"]}, "missing_file"),
        ({"model": "absent.tcl", "factors": "storeys"}, "missing_file"),
    ],
)
def test_the_code_of_a_faulty_table(built, table, code):
    assert code_of(built, **table) == code


@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("absent.mtx", "missing_file"),
        ("short.mtx", "bad_file"),
        ("huge.mtx", "too_large"),
        ("two.npz", "ambiguous_file"),
        ("two.npz:C", "bad_value"),
    ],
)
def test_the_code_of_a_faulty_matrix_file(built, tmp_path, file, code):
    (tmp_path / "short.mtx").write_text(f"{BANNER}2 2 2\n1 1 1.0\n")
    (tmp_path / "huge.mtx").write_text(f"{BANNER}200000 200000 1\n1 1 1.0\n")
    np.savez(tmp_path / "two.npz", M=np.eye(2), K=np.eye(2))
    assert code_of(built, mass_matrix=file, stiffness_matrices={"all": file}) == code


def test_a_floor_that_does_not_exist_is_a_bad_value(built):
    assert code_of(built(**SHEAR, storeys=2).solver, [Location(floor=3)], 1) == "bad_value"


@pytest.mark.parametrize(
    ("package", "table"),
    [
        ("openseespy", SHEAR | {"storeys": 2, "solver": "opensees"}),
        ("openseespy", {"model": "frame.tcl", "factors": "storeys"}),
        ("tkinter", {"model": "frame.tcl", "factors": "storeys"}),
    ],
)
def test_a_package_that_the_child_cannot_import_is_a_missing_extra(
    built, tmp_path, monkeypatch, package, table
):
    (tmp_path / "frame.tcl").write_text("model basic -ndm 2")
    (tmp_path / f"{package}.py").write_text(f"raise ModuleNotFoundError(name={package!r})")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert code_of(built, **table) == "missing_extra"


def test_an_error_that_names_its_factors_keeps_its_code(own_model):
    grows_if_softer = """
def build(f):
    wall(f["a"], f["b"])
    if f["a"] < 1:
        for tag in range(10, 34_000):
            ops.node(tag, 1.0, 1.0)
"""
    with pytest.raises(InputError, match=r"at a = 0\.75, b = 1: ") as raised:
        own_model(WALL + grows_if_softer)
    assert raised.value.code == "too_large"
