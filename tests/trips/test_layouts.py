import gzip
import zipfile

import pandas as pd
import pytest

from ridefair.errors import InputError
from ridefair.tables.options import ReadOptions
from tests.trips.cases import DESTINATION, END, FARE, MILES, ORIGIN, START, point_trip, trip

ROWS = pd.DataFrame(
    [
        trip("2019-06-14 19:05", 142, 7, 10, 2.5, 8.75),
        trip("2019-06-14 00:20", 7, 142, 20, 1.25, 12.5),
        trip("2019-06-03 12:40", 7, 7, 35, 3.0, 20.0),
    ]
)
NEW_YORK = "America/New_York"


def with_times(change):
    return ROWS.assign(**{column: change(ROWS[column]) for column in (START, END)})


def spelled(pattern):
    return with_times(lambda times: times.dt.strftime(pattern))


def utc(times):
    return times.dt.tz_localize(NEW_YORK).dt.tz_convert("UTC")


def unix(times):
    return (utc(times) - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)


CSV = ROWS.to_csv(index=False)
FORMS = {
    "rows longer than the header": CSV.replace("\n", ",,x\n").replace(",,x", "", 1),
    "ids as floats": ROWS.astype({ORIGIN: float, DESTINATION: float}),
    "ids in quotes": ROWS.to_csv(index=False, quoting=1),
    "dollar signs": ROWS.assign(**{FARE: ROWS[FARE].map("${:.2f}".format)}),
    "12-hour clock": spelled("%m/%d/%Y %I:%M:%S %p"),
    "day first": spelled("%d/%m/%Y %H:%M"),
    "points in dates": spelled("%d.%m.%y %H:%M"),
    "names of months": spelled("%d %b %Y %H:%M:%S"),
    "ISO with fractions": spelled("%Y-%m-%dT%H:%M:%S.000"),
    "local offset": with_times(lambda times: times.dt.tz_localize(NEW_YORK)),
    "UTC": with_times(lambda times: utc(times).dt.strftime("%Y-%m-%dT%H:%M:%SZ")),
    "Unix seconds": with_times(unix),
    "Unix milliseconds": with_times(lambda times: 1000 * unix(times)),
    "spreadsheet serials": with_times(lambda times: (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16 with tabs": ROWS.to_csv(index=False, sep="\t").encode("utf-16"),
    "code page": ROWS.assign(note="Café").to_csv(index=False).encode("cp1252"),
    "decimal commas": ROWS.to_csv(index=False, sep=";", decimal=","),
    "capitals and spaces": ROWS.rename(columns=lambda name: f" {name.upper()} "),
    "title and empty rows": "Trips in June\n\n" + CSV.replace("\n", "\n\n"),
    "gzip": gzip.compress(CSV.encode()),
}


def check(result, in_dollars=True):
    assert (result.summary["read"], result.summary["kept"], result.summary["days"]) == (3, 3, 2)
    assert result.summary["mean_fare"] == pytest.approx(13.75)
    assert result.arcs("slot", "origin", "destination", "rate") == [
        (1, "7", "142", 0.5),
        (50, "7", "7", 0.5),
        (76, "142", "7", 0.5),
    ]
    travel = result.table("travel").set_index(["origin", "destination"])
    assert travel["slots"].tolist() == [3, 2, 1, 1]
    assert travel.km["142", "7"] == pytest.approx(4.02336)
    assert (travel.cost["142", "7"] == pytest.approx(1.609344)) == in_dollars  # Otherwise it is a share of the fares.


@pytest.mark.parametrize("form", FORMS)
def test_awkward_but_valid_files_give_the_right_market(imported, form):
    check(imported(FORMS[form]))


@pytest.mark.parametrize(
    "frame",
    [
        ROWS,
        ROWS.astype(str),
        ROWS.astype({ORIGIN: "float32", DESTINATION: "category", FARE: "float32"}),
        with_times(lambda times: times.dt.tz_localize(NEW_YORK)),
        with_times(utc),
    ],
)
def test_parquet_columns_of_any_type(imported, tmp_path, frame):
    frame.to_parquet(tmp_path / "trips.parquet")
    check(imported(tmp_path / "trips.parquet"))


def test_a_workbook_with_a_title(imported, tmp_path):
    ROWS.to_excel(tmp_path / "trips.xlsx", index=False, startrow=2)
    check(imported(tmp_path / "trips.xlsx"))


def test_folders_patterns_and_zip_files_may_mix_layouts(imported, tmp_path):
    folder = tmp_path / "trips [june]"
    (folder / "deeper").mkdir(parents=True)
    ROWS[:1].to_parquet(folder / "deeper" / "yellow.parquet")
    with zipfile.ZipFile(folder / "green.zip", "w") as archive:
        for row in (1, 2):
            archive.writestr(f"{row}.csv", ROWS[row : row + 1].to_csv(index=False).replace("tpep", "lpep"))
    (folder / "README.txt").write_text("Not trips.")
    (folder / "_SUCCESS").touch()
    check(imported(folder))
    check(imported(folder, folder / "green.zip"))
    check(imported(tmp_path / "trips*"))


def test_zones_with_awkward_names_stay_as_they_are(imported):
    names = ["NA", "007", "7", "朝阳区", "=1+1", "null"]
    assert set(imported([trip(origin=name, destination="NA") for name in names]).market.zones) == set(names)


def test_an_ambiguous_date_is_settled_by_an_option_or_by_another_file(imported, tmp_path):
    early = spelled("%d/%m/%Y %H:%M")[2:]
    with pytest.raises(InputError, match=r"trips.csv, row 2: .*'03/06/2019 12:40'.*--date-order"):
        imported(early)
    assert imported(early, read=ReadOptions(date_order="mdy")).summary["first_day"] == "2019-03-06"
    spelled("%d/%m/%Y %H:%M")[:2].to_csv(tmp_path / "later.csv", index=False)
    check(imported(tmp_path / "trips.csv", tmp_path / "later.csv"))


@pytest.mark.parametrize("spell", [str, lambda name: name.lower().replace(" ", "_")])
def test_chicagos_rounded_times_give_way_to_its_durations(imported, spell):
    header = "Trip ID,Trip Start Timestamp,Trip End Timestamp,Trip Seconds,Trip Miles,Pickup Community Area,"
    header += "Dropoff Community Area,Fare,Shared Trip Authorized\n"
    rows = "a,03/04/2019 08:45:00 PM,03/04/2019 08:45:00 PM,420,1.5,8,32,$7.50,false\n"
    rows += 'b,03/04/2019 08:45:00 PM,03/04/2019 09:00:00 PM,"1,300",4.5,32,8,$15.00,false\n'
    result = imported(spell(header) + rows)
    assert (result.summary["first_day"], result.summary["files"][0]["layout"]) == ("2019-03-04", "Chicago ride-hailing")
    assert result.table("travel").query("origin != destination")["slots"].tolist() == [1, 2]


OWN = ROWS.rename(
    columns={
        START: "Started at",
        END: "ended_at",
        ORIGIN: "from_zone",
        DESTINATION: "to_zone",
        MILES: "dist",
        FARE: "price",
    }
)
MAPPING = {"pickup_time": "Started at", "dropoff_time": "ended_at", "origin": "from_zone", "destination": "to_zone"}
MAPPING |= {"distance": "dist", "fare": "price"}


def test_unknown_columns_are_listed_with_the_mapping_that_works(imported):
    with pytest.raises(InputError, match="Its columns are: Started at, ended_at, from_zone") as error:
        imported(OWN)
    for role, column in MAPPING.items():
        assert f"{role}={column}" in str(error.value)
    with pytest.raises(InputError, match="--distance-unit"):
        imported(OWN, mapping=MAPPING)
    check(imported(OWN, mapping=MAPPING | {"distance_unit": "miles"}), in_dollars=False)


def test_a_mapping_in_toml_serves_a_folder_that_also_has_known_layouts(imported, tmp_path):
    lines = ['distance_unit = "mi"', "[columns]", *(f'{role} = "{name}"' for role, name in MAPPING.items())]
    (tmp_path / "mapping.toml").write_text("\n".join(lines), "utf-16")
    OWN[:1].to_csv(tmp_path / "own.csv", index=False)
    ROWS[1:].to_csv(tmp_path / "known.csv", index=False)
    check(imported(tmp_path / "*.csv", mapping=tmp_path / "mapping.toml"), in_dollars=False)


def test_a_file_with_no_header_is_mapped_by_numbers(imported):
    text = with_times(unix).to_csv(index=False, header=False)
    with pytest.raises(InputError, match=r"no header.*pickup_time=NUMBER"):
        imported(text)
    numbers = {role: number for number, role in enumerate(MAPPING, 1)}
    check(imported(text, mapping=numbers | {"distance_unit": "miles", "timezone": NEW_YORK}), in_dollars=False)


def test_dates_and_times_in_separate_columns(imported):
    frame = spelled("%H:%M").assign(date=ROWS[START].dt.strftime("%d/%m/%Y"))
    check(imported(frame, mapping={"pickup_date": "date"}))


def test_didis_orders_need_no_options(imported):
    # 1477998000 is 19:00 in Chengdu on 1 November 2016.
    result = imported("".join(f"id{n},1477998000,1477999200,104.06,30.66,104.06,30.70,4.5\n" for n in range(2)))
    assert result.arcs("slot", "rate", "mean") == [(76, 2, 4.5)]
    assert result.table("travel")["km"].max() == pytest.approx(1.3 * 4.448, rel=1e-3)


def test_ids_and_coordinates_together_ask_for_polygons(imported, tmp_path):
    ROWS.to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame([point_trip()]).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(InputError, match=r"a\.csv has zone ids, but .*b\.csv has coordinates. Pass --zones"):
        imported(tmp_path)
