"""When report.html is written, and the other files that go with a result."""

import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

import ridefair
from ridefair.cli.main import main
from ridefair.folders.markets import write_market
from ridefair.folders.results import read_result_table
from ridefair.report import writing
from ridefair.store.location import Location
from ridefair.store.pages import is_our_report
from tests.report.cities import HOSTILE, city


@pytest.fixture
def market(tmp_path):
    write_market(city(), Location.of(tmp_path / "market"))
    return tmp_path / "market"


def plan(market, out, *options):
    return main(["plan", str(market), "--out", str(out), "--workers", "0", "--quiet", *options])


def test_a_report_is_written_unless_declined_and_never_outlives_its_result(market, tmp_path):
    report = tmp_path / "run/report.html"
    assert plan(market, report.parent) == 0
    assert is_our_report(Location.of(report))
    written = report.stat().st_mtime_ns
    plan(market, report.parent)
    assert report.stat().st_mtime_ns == written
    plan(market, report.parent, "--pay", "fares")
    assert "optimal prices, fares as pay</h1>" in report.read_text("utf-8")
    plan(market, report.parent, "--no-report")
    assert not report.exists()


def test_report_writes_the_same_page_again_after_the_market_is_gone(market, tmp_path, capsys):
    plan(market, tmp_path / "run", "--dispatch", "live")
    first = (tmp_path / "run/report.html").read_bytes()
    shutil.rmtree(market)
    (tmp_path / "run/report.html").write_bytes(first[:3000])
    assert main(["report", str(tmp_path / "run")]) == 0
    assert (tmp_path / "run/report.html").read_bytes() == first
    assert "report.html" in capsys.readouterr().out


def test_a_page_of_the_users_own_is_never_overwritten(market, capsys):
    (market / "report.html").write_text("my notes")
    assert main(["report", str(market)]) == 2
    assert "ridefair did not write it" in capsys.readouterr().err
    assert (market / "report.html").read_text() == "my notes"


def test_a_report_can_go_to_another_file(tmp_path):
    path = ridefair.write_report(ridefair.plan(city()), tmp_path / "pages/plan.html")
    assert path == str(tmp_path / "pages/plan.html") and is_our_report(Location.of(path))


@pytest.mark.parametrize(
    ("name", "content", "says"),
    [
        (None, "", "does not exist"),
        ("notes.txt", "", "holds no finished result"),
        ("summary.json", "{", "is damaged"),
        ("summary.json", '{"command": "build"}', "is not ridefair's"),
        ("summary.json", '{"command": "compare"}', "Run the command that wrote it again"),
    ],
)
def test_a_folder_that_cannot_be_drawn_is_explained_and_left_alone(tmp_path, capsys, name, content, says):
    folder = tmp_path / "folder"
    if name:
        folder.mkdir()
        (folder / name).write_text(content)
    assert main(["report", str(folder)]) == 2
    assert says in capsys.readouterr().err
    assert [file.name for file in tmp_path.glob("folder/*")] == [name] * bool(name)


def test_the_demos_folder_gets_an_index_of_its_reports(trips, tmp_path):
    ridefair.import_trips(trips[0], tmp_path / "market", hours="18:00-18:30", valuations="gaussian", report=False)
    ridefair.plan(tmp_path / "market", tmp_path / "run", report=False)
    assert main(["report", str(tmp_path)]) == 0
    index = (tmp_path / "report.html").read_text("utf-8")
    for name in ("market", "run", "live"):
        assert (f'href="{name}/report.html"' in index) == (tmp_path / name / "report.html").exists() == (name != "live")


def test_a_fault_in_drawing_does_not_hide_the_plan(market, tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.setattr(writing, "page_html", lambda page: 1 / 0)
    assert plan(market, tmp_path / "run") == 0
    assert "Revenue" in capsys.readouterr().out
    assert "is finished, but it has no report.html" in caplog.text
    assert ridefair.audit(tmp_path / "run")


def test_a_full_disk_says_that_the_plan_is_finished(market, tmp_path, monkeypatch, capsys):
    def no_room(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(writing, "page_html", no_room)
        assert plan(market, tmp_path / "run") == 2
    said = capsys.readouterr().err
    assert "is finished" in said and "no room" in said
    assert plan(market, tmp_path / "run") == 0
    assert (tmp_path / "run/report.html").exists()


def test_a_job_that_writes_no_report_does_not_import_plotly(market, tmp_path):
    code = (
        "import sys, ridefair; ridefair.plan(*sys.argv[1:], report=False, geojson=True)._repr_html_();"
        "sys.exit('plotly' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, market, tmp_path / "run"]).returncode == 0


@pytest.mark.parametrize(
    ("result", "says"),
    [
        ("run", "No envy"),
        ("replayed", "the plan expected"),
        ("compared", "Over the tariff"),
        ("backtested", "95% interval"),
        ("learned", "thompson"),
        ("beliefs", "Quotes"),
    ],
)
def test_a_notebook_shows_the_headlines(request, result, says):
    html = request.getfixturevalue(result)._repr_html_()
    assert says in html and "<script" not in html


def test_a_notebook_shows_a_zones_name_as_text():
    html = ridefair.plan(city((HOSTILE, HOSTILE + "2"), known=True), pay="fares")._repr_html_()
    assert "&lt;/script&gt;&lt;b&gt;x" in html and HOSTILE not in html


@pytest.mark.parametrize("result", ["run", "replayed", "compared", "backtested", "learned"])
def test_each_table_has_a_parquet_twin(request, result):
    folder = Path(request.getfixturevalue(result).path)
    tables = sorted(folder.glob("*.csv"))
    assert tables
    for file in tables:
        twin = pd.read_parquet(file.with_suffix(".parquet"))
        twin = twin.astype(dict.fromkeys(twin.select_dtypes("category"), str))
        csv = read_result_table(Location.of(folder), file.stem).to_pandas()
        pd.testing.assert_frame_equal(twin, csv, check_dtype=False, check_exact=True)


def test_zones_are_written_with_their_results(run):
    features = json.loads((Path(run.path) / "results.geojson").read_text("utf-8"))["features"]
    zones = pd.DataFrame([feature["properties"] for feature in features]).set_index("zone")
    assert tuple(zones.index) == run.market.zones
    for total in ("income", "rides", "requests", "drivers"):
        assert zones[total].sum() == pytest.approx(run.summary[total])
    assert zones.potential_by_slot["007"] == list(run.potentials.query("zone == '007'").potential)


def test_a_zones_geometry_is_its_outline_or_else_its_centre(tmp_path):
    ridefair.plan(city(geography="mixed", rate=0), tmp_path, pay="fares", geojson=True, report=False)
    text = (tmp_path / "results.geojson").read_text("utf-8")
    features = json.loads(text, parse_constant=pytest.fail)["features"]
    assert [(each["geometry"] or {}).get("type") for each in features] == ["Polygon", "Point", None, "Polygon"]
    assert features[0]["properties"]["price_per_km"] is None


@pytest.mark.parametrize("result", ["run", "live"])
def test_the_store_opens_in_xarray_with_named_dimensions(request, result):
    xarray, run = pytest.importorskip("xarray"), request.getfixturevalue(result)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = xarray.open_datatree(f"{run.path}/run.zarr", engine="zarr", consolidated=False).load()
    assert tree["potential"].dims == ("slot", "zone")
    assert list(tree["potential"].sel(zone="007")) == list(run.potentials.query("zone == '007'").potential)
    assert tree["dispatch/move_drivers"].dims == ("move",)
    assert tree["market/road_km"].dims == ("layer", "origin", "destination")


def test_manhattans_report_is_small_and_leaves_no_driver_or_price_out(shared, tmp_path):
    data = shared / "data"
    options = {"hours": "19:00-21:00", "drivers": 4000, "valuations": "gaussian", "zones": data / "nyc_zones.geojson"}
    ridefair.plan(ridefair.import_trips(data / "manhattan_2019-06.parquet", **options), tmp_path)
    page = (tmp_path / "report.html").read_bytes()
    assert len(page) < 10_000_000
    assert b'"complete":true' in page and b"Statements are here for" not in page
