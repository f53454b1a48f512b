"""Small street markets, and a world that plays a day through the public dispatcher alone."""

import itertools

import numpy as np
import pandas as pd

import ridefair
from ridefair.market.meter import Rules
from ridefair.street.fleet import Cars
from ridefair.street.forecasting.circulation import car_values
from ridefair.street.forecasting.forecast import Forecast
from ridefair.street.rides import Rides
from ridefair.street.travel import Travel
from tests.meter.cases import limits_of

CAR_COLUMNS = ["car", "zone", "free", "until"]
REQUEST_COLUMNS = ["request", "minute", "origin", "destination", "meter", "fare"]
MOVE_COLUMNS = ["car", "kind", "start", "end", "origin", "destination", "fare", "cost"]


def line_town(rates, drivers, slots=6, gap=4.0, start="19:00", slower=()):
    """Zones A, B, ... along one street, `gap` minutes apart. `rates` gives the trips a slot from one to another.

    A drive inside a zone takes 2 minutes. A ride costs 0.2 a minute, and its meter fare is 3 plus 1 a minute.
    `slower` gives the factor on all minutes in some slots.
    """
    names = sorted({zone for pair in rates for zone in pair} | {row[0] for row in drivers})
    names = [chr(code) for code in range(ord("A"), ord(names[-1]) + 1)]
    roads = [(a, b, gap * abs(ord(a) - ord(b)) or 2.0) for a, b in itertools.product(names, names)]
    travel = pd.DataFrame(roads, columns=["origin", "destination", "minutes"])
    travel = travel.assign(slots=np.ceil(travel.minutes / 15), cost=0.2 * travel.minutes, km=0.5 * travel.minutes)
    trips = [(slot, *pair, np.broadcast_to(rate, slots)[slot]) for slot in range(slots) for pair, rate in rates.items()]
    demand = pd.DataFrame(trips, columns=["slot", "origin", "destination", "rate"]).merge(travel)
    (mean, sd), meter = limits_of(0.5, 0.7), 3 + demand.minutes
    jams = [travel.assign(slot=slot, minutes=travel.minutes * factor) for slot, factor in dict(slower).items()]
    travel = pd.concat([travel, *jams], ignore_index=True)
    return ridefair.make_market(
        slots=slots,
        start=start,
        travel=travel,
        drivers=pd.DataFrame(drivers, columns=["zone", "slot", "count", "until"][: len(drivers[0])]),
        demand=demand.assign(rate=demand.rate / 0.7, meter=meter, mean=mean * meter, sd=sd * meter),
        zones=pd.DataFrame({"zone": names, "lon": 10 + 0.02 * np.arange(len(names)), "lat": 50.0}),
        elasticity=0.5,
        conversion=0.7,
    )


def values_of(market):
    rides = Rides.of(market, Travel.of(market))
    return car_values(market, rides, Rules().multipliers(), Cars.starting(market.shifts())).value


def forecast_of(market):
    return Forecast(market, Rides.of(market, Travel.of(market, 10.0)), 10.0, values_of(market), 0.0)


BUSY = {"AB": 5, "AC": 4, "AE": 2, "AA": 3, "BA": 3, "BD": 2, "CA": 2, "CB": 1, "DA": 0.5, "EA": 0.1}
ROSTER = [("A", 0, 5, None), ("B", 0, 3, 3), ("A", 0, 2, 4), ("C", 2, 4, None), ("A", 3, 2, None)]
PRICED = {"dispatch": "street", "prices": "optimal", "commission": 0.2, "min_hourly": 8, "report": False}
METERED = {"dispatch": "street", "prices": "meter", "commission": 0.2, "report": False}
NEAREST = {"dispatch": "nearest", "prices": "meter", "pay": "fares", "commission": 0.2, "report": False}


def orders_of(market, seed, level=1.0):
    """A day of recorded trips, whose rides take their roads' minutes give or take a third."""
    random, demand, zones = np.random.default_rng(seed), market.demand, np.array(market.zones)
    arc = np.repeat(np.arange(len(demand)), random.poisson(level * 0.7 * demand.rate))
    origin, destination = demand.origin[arc], demand.destination[arc]
    columns = {"slot": demand.slot[arc], "origin": zones[origin], "destination": zones[destination]}
    columns |= {"value": (demand.meter[arc] * random.uniform(0.8, 1.2, arc.size)).round(2)}
    columns |= {"minute": 15 * (demand.slot[arc] + random.random(arc.size))}
    columns |= {"minutes": market.roads.minutes[0, origin, destination] * random.uniform(0.67, 1.33, arc.size)}
    return pd.DataFrame(columns).sort_values("minute", ignore_index=True)


def shifts_of(market):
    shifts = market.shifts()
    zones = np.array(market.zones)[shifts.zone]
    return pd.DataFrame({"car": range(len(shifts)), "zone": zones, "start": shifts.start, "until": shifts.until})


def drive(dispatcher, market, requests, patience=10, replan=False):
    """The moves of a day, by the contract's rules. A request accepts up to its `limit` times its `meter`."""
    place, roads, shifts = {zone: at for at, zone in enumerate(market.zones)}, market.roads, shifts_of(market)
    zone, free, expected = list(shifts.zone), list(shifts.start), list(shifts.start)
    requests, moves = requests.assign(request=range(len(requests)), fare=np.nan, accepted=False, served=False), []

    def road(start, end, minute):
        at = roads.layer[int(minute // 15)], place[start], place[end]
        return roads.minutes[at], roads.cost[at]

    for now in range(int(market.minutes)):
        told = [free[car] if free[car] <= now else max(expected[car], now + 1) for car in shifts.car]
        cars = shifts.assign(zone=zone, free=told).query("until > @now")[CAR_COLUMNS]
        if replan and now and now % 15 == 0:
            dispatcher = dispatcher.replan(now, cars, requests[requests.minute < now])
        new = np.floor(requests.minute) == now
        requests.loc[new, "fare"] = dispatcher.quote(requests[new])
        requests.loc[new, "accepted"] = (requests.fare <= requests.limit * requests.meter + 1e-9)[new]
        waiting = requests[requests.accepted & ~requests.served & (np.floor(requests.minute) + patience >= now)]
        for car, kind, request, to in dispatcher.match(now, cars, waiting[REQUEST_COLUMNS]).itertuples(index=False):
            assert free[car] <= now < shifts.until[car]
            if kind == "empty":
                minutes, cost = road(zone[car], to, now)
                free[car] = expected[car] = now + minutes
                moves.append((car, "empty", now, free[car], zone[car], to, 0.0, round(cost, 2)))
            else:
                ride = requests.loc[request]
                minutes, cost = np.array(road(zone[car], ride.origin, now)) / (2 if zone[car] == ride.origin else 1)
                assert now + minutes <= np.floor(ride.minute) + patience
                assert (to, ride.served) == (ride.destination, False)
                usual, ride_cost = road(ride.origin, to, ride.minute)
                free[car], expected[car] = now + minutes + ride.minutes, now + minutes + usual
                moves.append((car, "pickup", now, now + minutes, zone[car], ride.origin, 0.0, round(cost, 2)))
                moves.append((car, "ride", now + minutes, free[car], ride.origin, to, ride.fare, round(ride_cost, 2)))
                requests.loc[request, "served"] = True
            zone[car] = to
    return pd.DataFrame(moves, columns=MOVE_COLUMNS)


def requests_of(orders, limit=9.0):
    return orders.rename(columns={"value": "meter"}).assign(limit=limit)


def cars(*rows):
    return pd.DataFrame(list(rows), columns=CAR_COLUMNS)


def waiting(*rows):
    return pd.DataFrame(list(rows), columns=REQUEST_COLUMNS)
