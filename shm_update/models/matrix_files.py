"""Matrices from Matrix Market, NumPy and MATLAB files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
from scipy import sparse

from shm_update.messages import InputError, unreadable
from shm_update.models.matrix_market import check_size, read_matrix_market
from shm_update.models.spec import file_and_variable

_FORMATS = "Save it as Matrix Market (.mtx), NumPy (.npy, .npz) or MATLAB (.mat)."
_ASYMMETRY = 1e-5  # text files often hold six digits
NEGLIGIBLE_ENTRY = 1e-14  # of the largest on the diagonal: the rounding of double precision


def read_symmetric(source: Path, size: int | None = None) -> sparse.csr_array:
    """A symmetric matrix, stored whole, as one triangle, or as a vector holding its diagonal."""
    matrix = _read(source)
    if min(matrix.shape) == 1:
        matrix = sparse.diags_array(matrix.toarray().ravel(), format="csr")
    rows, columns = matrix.shape
    if rows != columns or rows != (size or rows):
        wanted = f"{size} × {size}, like the mass matrix" if size else "square"
        raise InputError(f"is {rows} × {columns}", f"It must be {wanted}.", source, code="bad_file")
    if not sparse.tril(matrix, -1).nnz or not sparse.triu(matrix, 1).nnz:
        return sparse.csr_array(matrix + matrix.T - sparse.diags_array(matrix.diagonal()))
    skew = (matrix - matrix.T).tocoo()
    root = np.sqrt(abs(matrix.diagonal()))
    excess = abs(skew.data) - _ASYMMETRY * root[skew.row] * root[skew.col]
    excess -= NEGLIGIBLE_ENTRY * root.max() ** 2
    if np.any(excess > 0):
        i, j = skew.row[excess.argmax()], skew.col[excess.argmax()]
        raise InputError(
            f"is not symmetric: {matrix[i, j]:g} faces {matrix[j, i]:g}",
            "Export the whole matrix, or exactly one triangle of it.",
            source,
            f"row {i + 1}, column {j + 1}",
            code="bad_file",
        )
    return sparse.csr_array((matrix + matrix.T) / 2)


def read_vector(source: Path, size: int) -> np.ndarray:
    matrix = _read(source)
    if sorted(matrix.shape) != [1, size]:
        rows, columns = matrix.shape
        raise InputError(
            f"is {rows} × {columns}", f"It must be a vector of {size}.", source, code="bad_file"
        )
    return matrix.toarray().ravel()


def _read(source: Path) -> sparse.csr_array:
    file, variable = file_and_variable(source)
    try:
        with file.open("rb") as stream:
            head = stream.read(6)
    except OSError as error:
        raise unreadable(file, error) from None
    try:
        if head.startswith((b"PK", b"\x93NUMPY")):
            array = _numpy(file, variable)
        elif head == b"MATLAB" or h5py.is_hdf5(file) or file.suffix.lower() == ".mat":
            array = _matlab(file, variable)
        else:
            array = read_matrix_market(file)
    except InputError as error:
        raise error.located(file) from None
    except Exception as error:  # each library has its own kinds of error for a damaged file
        cause = f"is damaged, or holds no matrix ({error})"
        raise InputError(cause, _FORMATS, file, code="bad_file") from None
    if not sparse.issparse(array):
        array = np.atleast_2d(array)
    if array.ndim != 2 or 0 in array.shape or array.dtype.kind not in "fiub":
        raise InputError(
            "is not a matrix of real numbers", "Export it as one.", source, code="bad_file"
        )
    check_size(array.shape, source)
    matrix = sparse.csr_array(array.astype(float))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    entries = matrix.tocoo()
    for at in np.flatnonzero(~np.isfinite(entries.data))[:1]:
        place = f"row {entries.row[at] + 1}, column {entries.col[at] + 1}"
        raise InputError(
            f"holds {entries.data[at]}", "Give finite numbers.", source, place, code="bad_file"
        )
    return matrix


def _chosen(file: Path, names: list[str], variable: str | None) -> str:
    if variable in names or (variable is None and len(names) == 1):
        return variable or names[0]
    if not names:
        raise InputError("holds no variables", _FORMATS, code="bad_file")
    remedy = f'Name one of {", ".join(names)}, as in "{file.name}:{names[0]}".'
    if variable:
        raise InputError(f"has no variable {variable!r}", remedy, code="bad_value")
    raise InputError("holds several variables", remedy, code="ambiguous_file")


def _numpy(file: Path, variable: str | None) -> Any:
    with file.open("rb") as stream:
        loaded = np.load(stream, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return loaded
        if variable is None and {"format", "shape", "data"} <= set(loaded.files):
            return sparse.load_npz(file)
        return loaded[_chosen(file, loaded.files, variable)]


def _matlab(file: Path, variable: str | None) -> Any:
    if not h5py.is_hdf5(file):
        name = _chosen(file, [entry[0] for entry in scipy.io.whosmat(file)], variable)
        return scipy.io.loadmat(file, variable_names=[name])[name]
    with h5py.File(file, "r") as store:  # MATLAB's -v7.3
        item = store[_chosen(file, [key for key in store if not key.startswith("#")], variable)]
        if "MATLAB_sparse" not in item.attrs:
            return item[()].T
        shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        if "data" not in item:
            return sparse.csc_array(shape)
        rows = item["ir"][()].astype(np.int64)
        starts = item["jc"][()].astype(np.int64)
        return sparse.csc_array((item["data"][()], rows, starts), shape)
