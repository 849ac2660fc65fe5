import pytest

from shm_update.extras import import_extra
from shm_update.messages import InputError


def test_a_missing_package_names_its_extra():
    words = r"absent_, which is not installed.*shm-update\[formats\]"
    with pytest.raises(InputError, match=words) as raised:
        import_extra("absent_.part", "formats", "reading it")
    assert raised.value.code == "missing_extra"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import its_own_dependency", "No module named 'its_own_dependency'"),
        ("import numpy; numpy.float_", "AttributeError"),
        ("raise OSError('libblas.so.3: cannot open')", "libblas.so.3"),
    ],
)
def test_a_broken_package_is_not_called_missing(source, cause, tmp_path, monkeypatch):
    (tmp_path / "broken_.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"is installed but fails to import.*{cause}"):
        import_extra("broken_", "formats", "reading it")
