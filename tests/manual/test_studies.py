"""The studies, run as a user would run them."""

import os
import sys
from pathlib import Path

import pandas as pd
import pytest

from ridefair.folders.markets import write_market
from ridefair.store.location import Location
from tests.cluster.processes import ROOT, Processes
from tests.markets import city


def run(folder, *command, status=0):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with Processes(folder) as processes:
        done = processes.start(*command, env={"PATH": path}).ends(status)
    return done.out + done.err


def study(folder, name, settings, status=0):
    write_market(city(side=3, slots=4), Location.of(folder / "market"))
    (folder / "mine.toml").write_text(settings)
    return run(
        folder,
        sys.executable,
        ROOT / f"workflows/{name}.py",
        "mine.toml",
        "--out",
        "out",
        "--workers",
        "0",
        status=status,
    )


@pytest.mark.parametrize("name", ["offline", "online", "regularity", "reallocation"])
def test_a_worker_loads_a_study_without_its_figures(tmp_path, name):
    code = f"import sys; sys.path.insert(0, {str(ROOT / 'workflows')!r}); import {name}; print(*sys.modules)"
    assert not {"matplotlib", "dask", "polars"} & set(run(tmp_path, sys.executable, "-c", code).split())


def test_the_offline_study_gives_the_published_design(tmp_path):
    study(tmp_path, "offline", 'market = "market"')
    table = pd.read_csv(tmp_path / "out/offline.csv").pivot(index=["drivers_factor", "sd_factor"], columns="policy")
    assert table.index.tolist() == [(0.5, 1), (1, 0.5), (1, 1), (1, 1.5), (2, 1)]
    assert (table.revenue["optimal prices, fair pay"] > table.revenue["per-km prices, fares as pay"]).all()
    assert (
        table.unfairness["optimal prices, fair pay"].max()
        < 1e-7
        < table.unfairness["optimal prices, fares as pay"].min()
    )
    assert (tmp_path / "out/offline.png").exists()


def test_the_online_study_has_a_row_for_each_market_and_learner(tmp_path):
    study(tmp_path, "online", 'market = "market"\ndays = 3\nsd = [1.0]')
    table = pd.read_csv(tmp_path / "out/online.csv")
    assert len(table) == 9
    assert (table.regret > 0).all()


def test_the_regularity_study_covers_its_grid(tmp_path):
    assert "144 of 144 curves are regular" in study(tmp_path, "regularity", "points = 12")


def test_the_reallocation_study_evens_out_a_generated_city_s_drivers(tmp_path):
    study(tmp_path, "reallocation", "")
    net = pd.read_csv(tmp_path / "out/net-income.csv")
    assert net.net_after.std() < 1e-7 < net.net_before.std()


def test_a_study_refuses_an_unknown_setting_and_a_file_that_is_not_its_own(tmp_path):
    assert "unknown setting 'pionts'" in study(tmp_path, "regularity", "pionts = 3", status=2)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/regularity.csv").write_text("mine")
    assert "no study wrote it" in study(tmp_path, "regularity", "points = 3", status=2)
    assert (tmp_path / "out/regularity.csv").read_text() == "mine"
