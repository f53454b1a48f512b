"""The reports of the street, in headless Chromium at a laptop's width and at a phone's."""

import re

import pandas as pd
import pytest

import ridefair
from ridefair.trips.generate import write_city
from tests.points.cases import HOURS
from tests.report.test_browser import CENT, cells, number, traces
from tests.street.cases import MOVE_COLUMNS, drive, orders_of, requests_of, shifts_of
from tests.street.conftest import run, town  # noqa: F401
from tests.trials.conftest import priced_run, river, river_files, river_folder  # noqa: F401

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def day(run, town, tmp_path_factory):  # noqa: F811
    return ridefair.replay(run, orders_of(town, 0), tmp_path_factory.mktemp("day"))


@pytest.fixture(scope="module")
def planned(priced_run, tmp_path_factory):  # noqa: F811
    folder = tmp_path_factory.mktemp("plan")
    ridefair.write_report(priced_run, folder / "report.html")
    return folder, priced_run.summary["against_nearest"]


@pytest.fixture(scope="module")
def replayed(priced_run, river_files, tmp_path_factory):  # noqa: F811
    folder, friday = tmp_path_factory.mktemp("friday"), {"dates": "2026-03-13", "orders": True, "report": False}
    ridefair.import_trips(river_files / "trips.parquet", folder / "day", hours=HOURS, grid_km=1, **friday)
    day = ridefair.replay(priced_run, folder / "day/orders.csv", folder / "played")
    return day, day.summary["against_nearest"]


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    trips, zones = write_city(tmp_path_factory.mktemp("trips"), zones=5, days=6, trips_per_day=100, hours=(18, 19))
    options = {"hours": "18:00-19:00", "zones": zones, "valuations": "meter", "drivers": 15, "prices": "meter"}
    result = ridefair.backtest(
        trips, tmp_path_factory.mktemp("test"), test_days=2, dispatch="street", effort="quick", pay="fair", **options
    )
    return result, result.summary["policies"][0]["against_nearest"]


@pytest.mark.parametrize("width", [1400, 390])
@pytest.mark.parametrize("kind", ["planned", "replayed", "tested"])
def test_it_opens_on_the_nearest_car_and_parts_dispatch_from_prices(visit, request, kind, width):
    folder, compared = request.getfixturevalue(kind)
    page, revenue = visit(folder, width), compared["revenue_on_shift"]
    first = next(row for row in cells(page, "main") if row[0] == "Revenue within shifts")
    assert list(map(number, first[1:3])) == pytest.approx([revenue["plan"], revenue["status_quo"]], abs=0.5)
    assert first[4] == " to ".join(f"{revenue[end] / revenue['status_quo']:+z.1%}" for end in ("low", "high"))
    text, alone = page.inner_text("main"), revenue.get("at_the_meter") or revenue["plan"]
    label = "From dispatch alone" if "at_the_meter" in revenue else "over the nearest car, at the meter"
    assert re.search(rf"{label}\s+.{abs(alone / revenue['status_quo'] - 1):.1%}", text)
    sections = page.eval_on_selector_all("section[id]", "all => all.map(each => each.id)")
    wanted = ["map", "fleet", "trade-off", "pay", "statement"]
    assert [name for name in sections if name in wanted] == wanted
    assert text.index("Against the nearest car") < text.index("Choose a measure")
    assert not re.search(r"\b(nan|undefined|inf|infinity)\b", text, re.IGNORECASE)


def test_the_map_shows_each_zone_s_waits_and_riders_left_behind_slot_by_slot(visit, day):
    page, quotes = visit(day), pd.read_csv(f"{day.path}/quotes.csv").query("accepted == 1 and origin == 'A'")
    for slot in (1, 4):
        waits = quotes[quotes.slot == slot].wait
        page.fill("#map-slot", str(slot))
        for measure, expected in (("wait", waits.mean()), ("no_car", waits.isna().sum())):
            page.check(f"input[value={measure}]")
            assert number(str(traces(page, "zones")[0]["customdata"][0]).split()[0]) == pytest.approx(
                expected, abs=0.051
            )


def test_every_statement_of_a_settled_day_matches_its_ledger_and_a_car_s_name_stays_text(visit, run, town, tmp_path):  # noqa: F811
    def named(table):
        return table.assign(car="<b>cab " + table.car.astype(str))

    moves = drive(ridefair.StreetDispatcher(run), town, requests_of(orders_of(town, 0)))
    payroll = ridefair.settle(run, named(shifts_of(town)), named(moves), tmp_path)
    page = visit(payroll, 390)
    assert page.input_value("#car").startswith("<b>cab ") and page.locator("b", has_text="cab").count() == 0
    for car, rows in payroll.table.groupby("car"):
        page.fill("#car", car)
        assert [number(line[-1]) for line in cells(page, "#statement tbody")] == pytest.approx(list(rows.pay), abs=CENT)
        assert f" nets {(rows.pay - rows.cost).sum():.2f}." in page.inner_text("#statement-verdict")


def test_a_settled_day_s_page_has_the_log_s_own_drivers(visit, run, town, tmp_path):  # noqa: F811
    shifts = shifts_of(town)[4:8].assign(driver=["17", "<b>4", "1", "17"])
    moves = pd.DataFrame(columns=MOVE_COLUMNS)
    page = visit(ridefair.settle(run, shifts, moves, tmp_path), 390)
    for shift, net in zip(shifts.itertuples(), pd.read_csv(tmp_path / "statements.csv").net, strict=True):
        page.select_option("#driver", label=f"{shift.driver}, in car {shift.car} from 19:00")
        assert page.inner_text("#statement-verdict").startswith(f"Driver {shift.driver} nets {net:.2f}.")
