import pytest

from shm_update.cli import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `shm-update` in a new folder; returns its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["shm-update", *map(str, arguments)])
        with pytest.raises(SystemExit) as exited:
            main()
        return exited.value.code, " ".join("".join(capsys.readouterr()).split())

    return run
