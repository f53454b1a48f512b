import io
import random

import numpy as np
import pandas as pd
import pytest

from ridefair import make_market
from ridefair.errors import InputError
from ridefair.folders.day_tables import read_orders, read_quotes
from ridefair.folders.markets import MARKET_FILES, read_market, write_market
from ridefair.store.location import Location
from tests.damage import damage

FILES = {
    "market.toml": 'slots = 3\nslot_minutes = 15\nwait_cost = 0.5\nstart = "19:00"\n',
    "travel.csv": "origin,destination,slots,cost,km,slot\n"
    "2,10,1,0.5,1.25,\n10,2,2,1.5,3.5,\n2,10,3,2.5,1.25,1\n"
    "10,Café,1,1,2,2\n'=1+1,2,1,1,2,\n",
    "drivers.csv": "zone,slot,count\n2,0,3\nCafé,1,1\n2,0,2\n",
    "demand.csv": "slot,origin,destination,rate,mean,sd\n1,10,2,0.75,12.5,0\n0,2,10,2.5,8.25,1.5\n",
    "values.csv": "origin,destination,value,share\n2,10,5,0.75\n2,10,18,0.25\n",
    "zones.csv": "zone,name,lon,lat\n10,Île,2.35,48.85\n99,Elsewhere,1.5,1.5\n",
}
ORDERS = "slot,origin,destination,value\n0,2,10,7\n0,2,10,9\n0,2,10,7\n"
QUOTES = "day,slot,origin,destination,price,accepted\n2019-06-03,0,2,10,7.5,1\n2019-06-14,2,10,Café,3,0\n"


def folder(path, changes=None, save=lambda name, text: text.encode()):
    path.mkdir(exist_ok=True)
    for name, text in (FILES | (changes or {})).items():
        if text is not None:
            (path / name).write_bytes(save(name, text))
    return Location.of(path)


def check(market):
    assert market.zones == ("2", "10", "=1+1", "Café")
    assert (market.slots, market.slot_minutes, market.wait_cost, market.start_minute) == (3, 15, 0.5, 1140)
    every = np.arange(3)
    assert [part.tolist() for part in market.roads.at(every, 0, 1)] == [[1, 3, 1], [0.5, 2.5, 0.5], [1.25] * 3]
    assert market.roads.at(every, 1, 3)[0].tolist() == [0, 0, 1]
    assert market.drivers.tolist() == [[5, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
    demand = market.demand
    arcs = np.c_[demand.slot, demand.origin, demand.destination, demand.rate, demand.mean, demand.sd]
    assert arcs.tolist() == [[0, 0, 1, 2.5, 8.25, 1.5], [1, 1, 0, 0.75, 12.5, 0]]
    assert demand.value_table.tolist() == [0, -1]
    assert (demand.values.value.tolist(), demand.values.share.tolist()) == ([18, 5], [0.25, 0.75])
    assert market.places.name == ("", "Île", "", "")
    assert market.places.lat[1] == 48.85


def tables_only(change):
    return lambda name, text: (change(text) if name.endswith(".csv") else text).encode()


def reversed_rows(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-1]])


SAVED = {
    "plain": lambda name, text: text.encode(),
    "byte-order mark": lambda name, text: text.encode("utf-8-sig"),
    "UTF-16": lambda name, text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda name, text: text.encode("cp1252"),
    "decimal commas": lambda name, text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": tables_only(lambda text: text.replace(",", "\t")),
    "capitals": lambda name, text: (text[:5].upper() + text[5:]).encode(),
    "title and empty rows": tables_only(lambda text: "Our market\n\n" + text.replace("\n", "\n\n")),
    "rows in another order": tables_only(reversed_rows),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_market_is_the_same_however_it_was_saved(tmp_path, saved):
    check(read_market(folder(tmp_path, save=SAVED[saved])))


def test_a_written_market_reads_back(tmp_path):
    copy = Location.of(tmp_path / "copy")
    write_market(read_market(folder(tmp_path / "market")), copy)
    check(read_market(copy))
    assert set(copy.names()) <= set(MARKET_FILES)


def test_data_frames_pass_the_same_checks():
    frames = {name[:-4]: pd.read_csv(io.StringIO(text.replace("'=", "="))) for name, text in list(FILES.items())[1:]}
    check(make_market(slots=3, wait_cost=0.5, start="19:00", **frames))
    frames["demand"].loc[1, "rate"] = np.nan
    with pytest.raises(InputError, match="The demand table, row 2: rate is empty"):
        make_market(slots=3, **frames)


def test_known_orders_are_gathered_by_arc_and_read_back(tmp_path):
    market = read_market(folder(tmp_path / "a", {"demand.csv": None, "values.csv": None, "orders.csv": ORDERS}))
    write_market(market, Location.of(tmp_path / "b"))
    demand = read_market(Location.of(tmp_path / "b")).demand
    assert demand.known and demand.rate.tolist() == [3]
    assert demand.orders().value.tolist() == [9, 7, 7]


@pytest.mark.parametrize("table", ["demand", "orders"])
def test_headers_alone_mean_no_drivers_and_no_demand(tmp_path, table):
    headers = {"drivers.csv": "zone,slot,count\n", f"{table}.csv": "slot,origin,destination,rate,mean,sd,value\n"}
    market = read_market(folder(tmp_path / "a", {"demand.csv": None, "values.csv": None} | headers))
    write_market(market, Location.of(tmp_path / "b"))
    market = read_market(Location.of(tmp_path / "b"))
    assert (market.drivers.sum(), len(market.demand)) == (0, 0)


@pytest.mark.parametrize(
    ("name", "row", "message"),
    [
        ("demand.csv", "2,2,10,NaN,1,1", "demand.csv, row 4: rate is 'NaN'"),
        ("demand.csv", "2,2,10,1,1,-1", "row 4: sd is '-1'"),
        ("demand.csv", "2,2,10,1e9,1,1", "row 4: rate is '1e9'.*limit"),
        ("demand.csv", "3,2,10,1,1,1", "row 4: slot is '3'.*from 0 to 2"),
        ("demand.csv", "0,2,X,1,1,1", "row 4: destination is 'X'.*unknown zone"),
        ("demand.csv", "0,10,Café,1,1,1", "row 4: there is no road from '10' to 'Café' in slot 0"),
        ("demand.csv", "1,10,2,1,1,1", "row 4: the arc .* duplicate of row 2"),
        ("demand.csv", "0,10,2,1,,1", "row 4: mean is empty"),
        ("travel.csv", "10,2,1,1,1,", "travel.csv, row 7: the road .* duplicate of row 3"),
        ("travel.csv", "2,2,0,1,1,", "row 7: slots is '0'"),
        ("travel.csv", ",2,1,1,1,", "row 7: origin is empty"),
        ("drivers.csv", "2,0,-1", "drivers.csv, row 5: count is '-1'"),
        ("drivers.csv", "2,0,1e12", "drivers.*more than the limit"),
        ("values.csv", "2,10,7,0.1", "values.csv, row 2: the shares .* sum to 1.1"),
        ("market.toml", "slots = 4", "market.toml is not valid TOML"),
    ],
)
def test_a_bad_row_is_named(tmp_path, name, row, message):
    with pytest.raises(InputError, match=message):
        read_market(folder(tmp_path, {name: FILES[name] + row + "\n"}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"orders.csv": ORDERS}, "both orders.csv and demand.csv"),
        ({"demand.csv": None}, "neither demand.csv nor orders.csv"),
        ({"travel.csv": None}, "has no travel.csv"),
        ({"market.toml": "slots = 1000000000\nslot_minutes = 15"}, "slots: 1,000,000,000 is more than the limit"),
        ({"market.toml": "slots = 2.5\nslot_minutes = 15"}, "slots is 2.5"),
        ({"market.toml": "slots = 3\nslot_minutes = nan"}, "slot_minutes is 'nan'"),
        ({"market.toml": "slot_minutes = 15"}, "does not set slots"),
        ({"market.toml": "slots = 3\nslot_minutes = 15\nwait_cots = 1"}, "Did you mean wait_cost"),
        (
            {"travel.csv": "origin,destination,slots,cost,km\n" + "".join(f"{z},0,1,1,1\n" for z in range(5_000))},
            "zones: 5,000 is more than the limit",
        ),
    ],
)
def test_a_bad_folder_says_what_to_do(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_market(folder(tmp_path, changes))


def test_orders_that_cannot_be_served_are_counted_and_the_rest_keep_their_order(tmp_path):
    market = read_market(folder(tmp_path))
    (tmp_path / "day.txt").write_text(ORDERS + "0,X,2,1\n3,2,10,1\n-1,2,10,1\n0,2,2,1\n")
    orders, skipped = read_orders(Location.of(tmp_path / "day.txt"), market)
    assert orders.value.tolist() == [7, 9, 7]
    assert skipped == {"unknown zone": 1, "outside the slots": 2, "no road": 1}


def test_quotes_are_read_and_a_bad_one_is_named(tmp_path):
    market, path = read_market(folder(tmp_path)), tmp_path / "quotes.txt"
    path.write_bytes(QUOTES.encode())
    quotes = read_quotes(path, market)
    assert quotes["day"].astype(str).tolist() == ["2019-06-03", "2019-06-14"]
    assert (quotes["destination"].tolist(), quotes["accepted"].tolist()) == ([1, 3], [True, False])
    for row, message in (("0,2,10,1,2", "accepted is '2'"), ("0,2,10,-1,1", "price"), ("0,2,2,1,1", "no road")):
        path.write_bytes(f"{QUOTES}2019-06-15,{row}\n".encode())
        with pytest.raises(InputError, match=f"row 4: .*{message}"):
            read_quotes(path, market)


@pytest.mark.slow
def test_a_damaged_market_gives_a_market_or_our_own_error(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(150):
        victim = rng.choice(list(FILES))
        location = folder(tmp_path)
        (tmp_path / victim).write_bytes(damage(FILES[victim].encode(), rng))
        try:
            outcomes.add(type(read_market(location)).__name__)
        except InputError as error:
            assert tmp_path.name in str(error)
            outcomes.add("error")
    assert outcomes == {"Market", "error"}
