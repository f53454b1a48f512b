import pytest

from ridefair.cli.main import main
from ridefair.folders.markets import write_market
from ridefair.store.location import Location


@pytest.fixture
def ridefair_says(capsys, tmp_path, monkeypatch):
    """Run a command here, in a scratch folder. It must exit with `status`; returns all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        arguments = [str(argument) for argument in arguments]
        quick = ["--no-report"] * (arguments[0] not in ("audit", "update"))
        exited = main([*arguments, "--workers", "0", *quick])
        printed = capsys.readouterr()
        assert exited == status, printed.out + printed.err
        return printed.out + printed.err

    return run


@pytest.fixture
def saved(tmp_path):
    def save(market, name="market"):
        write_market(market, Location.of(tmp_path / name))
        return tmp_path / name

    return save
