import gzip

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from scipy import sparse

from shm_update.messages import InputError
from shm_update.models import Location, ShearBuilding
from shm_update.models.matrix_files import read_symmetric

MATRIX = np.array([[2.5e6, -1e6, 0], [-1e6, 1.5e6, -0.5e6], [0, -0.5e6, 0.5e6]])
TEXT = """%%MatrixMarket matrix coordinate real symmetric
% Geschoß
3 3 5
1 1 2.5e6
2 1 -1e6
2 2 1.5e6
3 2 -0.5e6
3 3 0.5e6
"""


def save_matlab_73(file, matrix):
    columns = sparse.csc_array(matrix)
    with h5py.File(file, "w", userblock_size=512) as store:
        store["dense"] = matrix.T
        group = store.create_group("K")
        group.attrs["MATLAB_sparse"] = np.uint64(len(matrix))
        group["data"] = columns.data
        group["ir"], group["jc"] = (a.astype("u8") for a in (columns.indices, columns.indptr))


WRITERS = {
    "dense.mtx": lambda file: scipy.io.mmwrite(file, MATRIX),
    "whole.mtx": lambda file: scipy.io.mmwrite(file, MATRIX, symmetry="general"),
    "sparse.mtx": lambda file: scipy.io.mmwrite(file, sparse.coo_array(MATRIX)),
    "upper.mtx": lambda file: scipy.io.mmwrite(file, sparse.coo_array(np.triu(MATRIX))),
    "packed.mtx.gz": lambda file: file.write_bytes(gzip.compress(TEXT.encode())),
    "fortran.mtx": lambda file: file.write_text(TEXT.replace("e6", "D+06"), "cp1252"),
    "windows.mtx": lambda file: file.write_text(TEXT + "\n", "utf-16", newline="\r\n"),
    "dense.npy": lambda file: np.save(file, MATRIX),
    "sparse.npz": lambda file: sparse.save_npz(file, sparse.csr_array(MATRIX)),
    "named.npz:K": lambda file: np.savez(file, K=MATRIX, M=np.eye(3)),
    "only.mat": lambda file: scipy.io.savemat(file, {"K": MATRIX}),
    "sparse.mat:K": lambda file: scipy.io.savemat(file, {"K": sparse.csc_array(MATRIX), "M": 1}),
    "v73.mat:K": lambda file: save_matlab_73(file, MATRIX),
    "v73.mat:dense": lambda file: save_matlab_73(file, MATRIX),
}


@pytest.mark.parametrize("source", WRITERS)
def test_every_format_gives_the_same_matrix(tmp_path, source):
    WRITERS[source](tmp_path / source.partition(":")[0])
    np.testing.assert_array_equal(read_symmetric(tmp_path / source).toarray(), MATRIX)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5e6", "2,5e6", "line 4: '1 1 2,5e6' cannot be read"),
        ("2.5e6", "nan", "line 4"),
        ("2 1 -1e6", "2 1", "line 5"),
        ("1 1 2.5", "0 0 2.5", "line 4: has an entry outside"),
        ("3 3 0.5e6\n", "", "has 4 entries, and declares 5"),
        ("3 3 5", "3000000000 3000000000 5", "at most 100,000 rows"),
        ("3 3 5", "3 4 5", "must be square"),
        ("3 2 -0.5e6", "1 2 -0.5e6", "not symmetric"),
        ("real", "complex", "is complex"),
        (TEXT, "", "does not start with"),
    ],
)
def test_a_faulty_file_is_refused_at_its_line(tmp_path, old, new, message):
    (tmp_path / "K.mtx").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=rf"K\.mtx.*{message}"):
        read_symmetric(tmp_path / "K.mtx")


def test_binary_files_that_hold_no_one_matrix_are_refused(tmp_path):
    np.savez(tmp_path / "two.npz", K=MATRIX, M=MATRIX)
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    np.save(tmp_path / "stack.npy", np.ones((2, 3, 3)))
    (tmp_path / "cut.npz").write_bytes((tmp_path / "two.npz").read_bytes()[:100])
    for source, message in [
        ("two.npz", "several variables. Name one of K, M"),
        ("two.npz:k", "no variable 'k'"),
        ("objects.npy", "holds no matrix"),
        ("stack.npy", "not a matrix"),
        ("cut.npz", "damaged"),
        ("absent.mat", "cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            read_symmetric(tmp_path / source)


@pytest.fixture
def from_arrays(tmp_path, built):
    def build(mass, parts, **table):
        arrays = {f"k{index}": part for index, part in enumerate(parts)}
        scipy.io.savemat(tmp_path / "model.mat", {"M": mass, **arrays})
        sources = {name: f"model.mat:{name}" for name in arrays}
        return built(mass_matrix="model.mat:M", stiffness_matrices=sources, **table)

    return build


def storey_matrices(stiffness):
    drifts = np.eye(len(stiffness)) - np.eye(len(stiffness), k=-1)
    return [k * np.outer(drift, drift) for k, drift in zip(stiffness, drifts, strict=True)]


def test_the_matrices_of_a_shear_building_give_its_modes(from_arrays):
    mass, stiffness = [3e5, 2e5, 2e5, 1e5], [4e8, 3e8, 3e8, 1e8]
    model = from_arrays(mass, storey_matrices(stiffness))
    model = model.prepared(np.full(4, 0.3), np.full(4, 3.0), 3.0, 1)
    building, factors = ShearBuilding(mass, stiffness), np.array([[0.4, 1, 2.5, 0.8]])
    places = [Location(floor=0), *building.floors]
    found, expected = (structure.solver(places, 4)(factors) for structure in (model, building))
    for a, b in zip(found, expected, strict=True):
        np.testing.assert_allclose(abs(a), abs(b), rtol=1e-9)
    assert model.ground_influence(places).tolist() == [1] * 5


def cantilever(elements, parts):
    """A beam of unit length, mass and EI: M, and K in equal parts from its root."""
    scale = np.outer(*[np.array([1, 1 / elements] * 2)] * 2)
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    inertia = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    matrices = np.zeros((parts + 1, 2 * elements + 2, 2 * elements + 2))
    for element in range(elements):
        span = slice(2 * element, 2 * element + 4)
        matrices[0, span, span] += inertia * scale / (420 * elements)
        matrices[1 + element * parts // elements, span, span] += bending * scale * elements**3
    return matrices[0, 2:, 2:], list(matrices[1:, 2:, 2:])


def test_a_fine_cantilever_has_the_closed_form_frequencies(from_arrays):
    mass, parts = cantilever(210, 3)
    model = from_arrays(mass, parts).prepared(np.full(3, 0.5), np.full(3, 2.0), 11.0, 1)
    factors = np.array([[1.5, 1.5, 1.5], [0.5, 2.0, 0.7]])
    found = model.solver([Location(dof=419)], 3)(factors)
    exact = np.array([1.875104, 4.694091, 7.854757]) ** 2 * np.sqrt(1.5) / (2 * np.pi)
    np.testing.assert_allclose(found.frequency[0], exact, rtol=2e-4)
    tip = abs(found.shapes[0, :, 0]) / np.sqrt(model.modal_mass)
    np.testing.assert_allclose(tip, 2, rtol=5e-3)
    inverses = scipy.linalg.eigvalsh(mass, np.tensordot(factors[1], parts, 1))[::-1][:3]
    np.testing.assert_allclose(2 * np.pi * found.frequency[1], inverses**-0.5, rtol=1e-3)
    with pytest.raises(InputError, match="ground_influence"):
        model.ground_influence([Location(dof=419)])


def test_both_modes_of_each_repeated_pair_are_found(from_arrays):
    mass, parts = cantilever(105, 2)
    twice = [scipy.linalg.block_diag(matrix, matrix) for matrix in (mass, *parts)]
    model = from_arrays(twice[0], twice[1:]).prepared(np.full(2, 0.5), np.full(2, 2.0), 4.0, 1)
    factors = np.array([[0.7, 1.6]])
    found = model.solver([], 4)(factors).frequency[0]
    np.testing.assert_allclose(found[::2], found[1::2], rtol=1e-3)
    errors, notices = model.verify(factors, 4)
    assert errors["shape_error"] < 0.01
    assert not notices


def test_matrices_that_are_no_structure_are_refused(from_arrays):
    parts = storey_matrices([1e8] * 3)
    with pytest.raises(InputError, match="mechanism"):
        from_arrays(np.ones(3), parts[1:])
    with pytest.raises(InputError, match=r"row 2, column 2.*negative mass"):
        from_arrays([1.0, -1.0, 1.0], parts)
    with pytest.raises(InputError, match="must be 4 × 4"):
        from_arrays(np.ones(4), parts)


def test_the_fingerprint_follows_the_matrices_and_not_their_storage(from_arrays):
    parts = storey_matrices([1e8] * 3)
    first = from_arrays(np.ones(3), parts).fingerprint()
    assert from_arrays(np.eye(3), list(map(sparse.csc_array, parts))).fingerprint() == first
    assert from_arrays([1, 1, 1.001], parts).fingerprint() != first
    assert from_arrays(np.ones(3), parts[::-1]).fingerprint() != first
