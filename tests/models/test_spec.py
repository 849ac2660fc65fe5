import pytest

from shm_update.messages import InputError
from shm_update.models import StructureSpec

SHEAR = {"mass": 1e5, "stiffness": 1e8}
OWN = {"model": "absent.py", "factors": ["a"]}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SHEAR | {"storeys": 201}, "201 storeys. Give 1 to 200"),
        (SHEAR | {"storeys": 10**15}, "Give 1 to 200"),
        (SHEAR | {"storeys": 0}, "Give 1 to 200"),
        (SHEAR | {"mass": [1e5] * 201}, "201 storeys"),
        (SHEAR, "number of storeys"),
        (SHEAR | {"storeys": 3, "mass": [1, 2]}, "2 values for 3 storeys"),
        (SHEAR | {"storeys": 3, "groups": [[1, 2], [2]]}, "storey 2 2 times"),
        (OWN | {"factors": [f"k{i}" for i in range(201)]}, "201 factors"),
        (OWN | {"factors": ["a", "a"]}, "2 times"),
        (OWN | {"storeys": 3}, "`storeys` is not a key of the OpenSees model"),
        (OWN | {"floors": [11]}, "node = 11"),
        (OWN | {"solver": "native"}, "no native solver"),
        ({"mass_matrix": "M.mtx"}, "no `stiffness_matrices`"),
    ],
)
def test_a_table_is_refused_before_anything_is_built(table, message):
    with pytest.raises(InputError, match=message):
        StructureSpec.parse(table)


def test_the_tallest_building_allowed_is_built(built):
    assert built(**SHEAR, storeys=200).mode_count == 200
