import pytest
from street import write_street

from spef_emcc_ros.cli.main import main


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    """A bag, with labels."""
    return write_street(tmp_path_factory.mktemp("street") / "street")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder. Returns its output, or with `fails`, its error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        assert bool(status) == fails, printed.err
        return printed.err if fails else printed.out

    return run
