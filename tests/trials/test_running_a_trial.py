"""A trial at work: its arms in Python, and the real service with its log."""

import collections
import json
import os
import resource
import stat

import numpy as np
import pandas as pd
import pytest

import ridefair
from ridefair.operating.call_logs import CallLog
from ridefair.store.location import Location
from tests.cluster.processes import Processes, until
from tests.points import cases as town
from tests.service.cases import Server, rows
from tests.week import cases as week

TOKEN = "a-token-of-twenty-letters"
SIGNED = {"Authorization": f"Bearer {TOKEN}"}


def first_of(trial, arm, after=None):
    """The start of the first block of that arm, or of the first that follows one of the arm `after`."""
    blocks = trial.table.astype({"start": "M8[s]", "end": "M8[s]"})
    follows = (blocks.arm.shift() == after) & (blocks.end.shift() == blocks.start)
    return blocks.start[(blocks.arm == arm) & (follows | (after is None))].iloc[0]


def asking(at, count=40):
    return town.rides(np.arange(count), np.arange(count) + 70, at, meter=10.0)


def test_each_block_is_answered_by_its_arm_and_names_it(priced_run, trial):
    tried, plain = ridefair.StreetDispatcher(priced_run, trial=trial), ridefair.StreetDispatcher(priced_run)
    for block in trial.table.itertuples():
        fares, own = (each.quote(asking(block.start)) for each in (tried, plain))
        assert fares.attrs["arm"] == block.arm and (own != 10).any() and "arm" not in own.attrs
        assert fares.tolist() == (own.tolist() if block.arm == "plan" else [10.0] * 40)
        call = block.start, town.cars(np.arange(0, 200, 9)), asking(block.start, 12).assign(fare=10.0)
        moves = tried.match(*call)
        assert moves.attrs["arm"] == block.arm and moves.equals(plain.match(*call)) == (block.arm == "plan")
    later = tried.quote(asking("2026-03-09 17:20"))
    assert set(later) == {10.0} and later.attrs["arm"] is None and "outside the trial" in later.attrs["notes"][0]


def test_a_quote_and_a_booking_are_honoured_across_a_switch(priced_run, trial):
    tried = ridefair.StreetDispatcher(priced_run, trial=trial)
    switch, minute = first_of(trial, "plan", after="status quo"), pd.Timedelta(minutes=1)
    poor = town.rides(town.junction(4, 7), town.junction(15, 15), switch - minute, meter=0.5, fare=0.5)
    call = switch, town.cars(town.junction(4, 4)), poor
    assert town.sent(tried.match(*call)) == {"r0": "c0"}

    switch = first_of(trial, "status quo", after="plan")
    booking = asking(switch - minute, 1).assign(booked_for=switch + 2 * minute)
    assert tried.quote(booking).tolist() == [10.0]
    assert town.sent(tried.match(switch + minute, town.cars(3), booking.assign(fare=10.0))) == {"r0": "c0"}


def test_the_fleet_s_own_system_gets_no_moves_and_pay_is_the_same_in_either_arm(priced_run, trial):
    own, at = ridefair.StreetDispatcher(priced_run, trial=trial, status_quo="own"), first_of(trial, "status quo")
    moves = own.match(at, town.cars([1, 2]), asking(at, 2).assign(fare=10.0))
    assert moves.empty and {"car", "kind", "lon", "eta"} <= set(moves) and moves.attrs["arm"] == "status quo"
    assert moves.attrs["waiting"] == [{"request": name, "reason": "left to the fleet"} for name in ("r0", "r1")]

    zone = priced_run.market.zones[0]
    shifts = pd.DataFrame({"car": ["c"], "zone": zone, "start": at, "until": at + pd.Timedelta(minutes=60)})
    ride = pd.DataFrame({"car": ["c"], "kind": "ride", "start": at, "end": at + pd.Timedelta(minutes=4), "fare": 6.0})
    log = shifts, ride.assign(origin=zone, destination=zone, cost=0.3)
    assert own.settle(*log).equals(ridefair.StreetDispatcher(priced_run).settle(*log))


def test_update_takes_dates_with_times_and_a_week_s_days_count_once(tmp_path):
    market, random = week.town(), np.random.default_rng(0)
    demand = market.demand
    arc = np.repeat(np.arange(len(demand)), random.poisson(demand.rate))
    time = pd.Timestamp("2026-03-02") + pd.to_timedelta((demand.slot[arc] + 0.5) * market.slot_minutes, "m")
    ends = {name: np.array(market.zones)[getattr(demand, name)[arc]] for name in ("origin", "destination")}
    quotes = pd.DataFrame({**ends, "price": demand.meter[arc], "accepted": random.random(arc.size) < 0.7})
    timed = ridefair.update(market, quotes.assign(time=time), tmp_path / "timed").table
    slotted = ridefair.update(market, quotes.assign(day=time.date, slot=demand.slot[arc]), tmp_path / "slotted").table
    monday = ridefair.update(market, quotes.assign(time=time)[time.day == 2], tmp_path / "monday").table
    assert timed.equals(slotted)
    assert [timed.rate.sum(), monday.rate.sum()] == pytest.approx([demand.rate.sum()] * 2, rel=0.1)


class Fleet:
    """A booking system that drives an evening through the service, and keeps its own count."""

    def __init__(self, day):
        trips = town.trips(day.day, days=1, a_day=600).sort_values("pickup_time")
        self.random, self.began = np.random.default_rng(day.day), day + pd.Timedelta(hours=17)
        ends = dict(zip(town.ENDS, trips.filter(regex="_lon|_lat").to_numpy().T, strict=True))
        made = (trips.pickup_time - town.MONDAY).dt.total_seconds().to_numpy() // 60
        self.asked = pd.DataFrame({"at": made, **ends, "meter": trips.fare.to_numpy()})
        self.asked = self.asked.assign(request=self.asked.index, minute=list(map(self.time, made)))
        self.cars, self.waiting = town.cars(np.arange(0, 120, 6)).drop(columns="until"), self.asked[:0]
        self.count = collections.Counter()

    def time(self, minute):
        return str(self.began + pd.Timedelta(seconds=round(60 * minute)))

    def step(self, server, now):
        new = self.asked[self.asked["at"] == now]
        quoted = server.ask("quote", {"requests": rows(new.drop(columns=["at", "request"]))}, SIGNED)[1]
        new = new.assign(fare=np.array(quoted["fares"], float))
        accepts = self.random.normal(1.174, 0.331, len(new)) > new.fare / new.meter  # An elasticity of 1.5.
        self.count.update(quotes=len(new), accepted=accepts.sum())
        self.waiting = pd.concat([self.waiting[self.waiting["at"] > now - 9], new[accepts]])
        cars = rows(self.cars.assign(free=list(map(self.time, self.cars.free))))
        body = {"minute": self.time(now), "cars": cars, "requests": rows(self.waiting.drop(columns="at"))}
        answer = server.ask("match", body, SIGNED)[1]
        for move in (move for move in answer["moves"] if move["kind"] == "ride"):
            ride, self.waiting = self.waiting.loc[move["request"]], self.waiting.drop(move["request"])
            there = ride.destination_lon, ride.destination_lat, now + move["eta"] + ride.meter * 0.8
            self.cars.loc[self.cars.car == move["car"], ["lon", "lat", "free"]] = there
            self.count.update(rides=1, fares=ride.fare)
        return answer["arm"]


def lines_in(log):
    return sum(file.read_bytes().count(b"\n") for file in log.glob("*.jsonl"))


@pytest.mark.slow
def test_a_trial_goes_through_the_service_and_a_kill_and_from_its_log_to_the_report(priced_run, trial, tmp_path):
    log, arms, count = tmp_path / "log", [], collections.Counter()
    with Processes(tmp_path) as processes:
        options = "--trial", trial.path, "--log", log
        server = Server(processes, priced_run, *options, env={"RIDEFAIR_TOKEN": TOKEN})
        for fleet in map(Fleet, pd.date_range("2026-03-02", periods=2)):
            for now in range(120):
                if len(arms) == 70:
                    until(lambda: lines_in(log) == 140, "the log")
                    server.process.stop()
                    with max(log.iterdir()).open("ab") as file:
                        file.write(b'{"format":1,"at":"cut sho')
                    server = Server(processes, priced_run, *options, env={"RIDEFAIR_TOKEN": TOKEN})
                arms.append(fleet.step(server, now))
            count += fleet.count
        assert server.ask("quote", {"requests": [], "note": TOKEN}, SIGNED)[0] == 200
        assert server.ask("match", f"\n{TOKEN}\xff".encode("latin-1"), SIGNED)[0] == 422
        server.process.ctrl_c()
        server.process.ends(0)

    assert arms == trial.table.arm.repeat(15).tolist()
    text = "".join(file.read_text() for file in sorted(log.iterdir()))
    assert TOKEN not in text and {stat.S_IMODE(each.stat().st_mode) for each in log.iterdir()} == {0o600}
    assert stat.S_IMODE(log.stat().st_mode) == 0o700
    kept = [json.loads(line) for line in text.splitlines() if not line.endswith("cut sho")]
    assert len(kept) == 482 and kept[1]["call"]["cars"][0]["car"] == "c0" and kept[1]["answer"]["arm"] == arms[0]
    moves = CallLog(Location.of(log)).moves
    assert ((moves["kind"] == "ride").sum(), moves["fare"].sum()) == pytest.approx((count["rides"], count["fares"]))

    beliefs = ridefair.update(priced_run.market, log, tmp_path / "beliefs").summary
    assert (beliefs["quotes"], beliefs["accepted"]) == (count["quotes"], count["accepted"])
    result = ridefair.analyse_trial(trial, log, tmp_path / "result")
    found = result.summary
    assert (
        found["blocks_used"] == 16
        and len(found["warnings"]) == 1
        and "Student" in found["warnings"][0]
        and "cut short" in found["notes"][1]
    )
    assert {"wait", "empty_km", "hourly_income"} <= set(found) and "status quo" in (
        tmp_path / "result/report.html"
    ).read_text()
    assert found["elasticity"]["assumed"] < found["elasticity"]["low"] < 1.5 < found["elasticity"]["high"]
    assert ridefair.plan(priced_run.market, beliefs=tmp_path / "result/beliefs", dispatch="live").revenue > 0


@pytest.mark.slow
def test_a_log_that_cannot_be_written_fails_no_call_and_goes_on_once_it_can(priced_run, tmp_path):
    with Processes(tmp_path) as processes:
        server = Server(processes, priced_run, "--log", tmp_path / "log")
        body = {"requests": rows(asking("17:05"))}
        # Past this size a write fails, or is cut short, as on a full disk.
        resource.prlimit(server.process.popen.pid, resource.RLIMIT_FSIZE, (30_000, resource.RLIM_INFINITY))
        assert {server.ask("quote", body)[0] for _ in range(12)} == {200}
        fitted = until(lambda: "log_fault" in server.ask("health")[1] and lines_in(tmp_path / "log"), "the fault")
        until(lambda: f"calls_not_logged_total {12 - fitted}.0" in server.ask("metrics")[1], "the count")
        resource.prlimit(server.process.popen.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        server.ask("quote", body)
        until(lambda: "log_fault" not in server.ask("health")[1], "the log to go on")
    log = CallLog(Location.of(tmp_path / "log"))
    assert log.damaged == 1 and log.quotes.height == 40 and len(os.listdir(tmp_path / "log")) <= 2
    with pytest.raises(ridefair.InputError, match="does not show who accepted"):
        ridefair.update(priced_run.market, tmp_path / "log", tmp_path / "beliefs")
