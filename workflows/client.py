"""Drive a recorded day through `ridefair serve`, as a booking system would. It needs only the standard library.

The part to copy is `Service`. The rest stands in for a fleet: its cars, its riders and its clock.
"""

import argparse
import csv
import json
import os
import time
import tomllib
import urllib.error
import urllib.request
from pathlib import Path
from typing import Any

Row = dict[str, Any]


class Service:
    """Makes calls, and puts the day's plan back if the service has been restarted."""

    def __init__(self, url: str, token: str = "", tries: int = 60) -> None:
        self.url, self.tries = url.rstrip("/"), tries
        self.headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self.last_replan: Row | None = None
        self.plan = ""

    def call(self, route: str, **body: Any) -> Row:
        answer = self._send(route, body)
        if route == "replan":
            self.last_replan, self.plan = body, answer["plan"]
        # Another day's call is not answered from the replan either, so only /health shows that it was lost.
        elif self.last_replan and answer["plan"] != self.plan and self._send("health", None)["plan"] != self.plan:
            self._send("replan", self.last_replan)
            answer = self._send(route, body)
        return answer

    def _send(self, route: str, body: Row | None) -> Row:
        """Any call may be made twice, so one that got no answer is simply made again."""
        content = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"{self.url}/{route}", content, self.headers)
        for _ in range(self.tries):
            try:
                with self.opener.open(request, timeout=120) as response:
                    return json.load(response)
            except urllib.error.HTTPError as refusal:
                raise SystemExit(f"/{route} was refused: {refusal.read().decode()}") from None
            except OSError:
                time.sleep(1)
        raise SystemExit(f"Nothing answers at {self.url}. Start `ridefair serve` first.")


def read(file: Path) -> list[Row]:
    with file.open(encoding="utf-8", newline="") as opened:
        return [{name: cell.removeprefix("'") for name, cell in row.items()} for row in csv.DictReader(opened)]


def drive(service: Service, market: Path, orders: Path, patience: float) -> Row:
    """The settled day. Recorded riders have already said yes, so here each takes any fare."""
    settings = tomllib.loads((market / "market.toml").read_text(encoding="utf-8"))
    slot, slots = settings["slot_minutes"], settings["slots"]
    roads = {(row["origin"], row["destination"]): row for row in read(market / "travel.csv") if not row.get("slot")}
    starts = [row for row in read(market / "drivers.csv") for _ in range(int(row["count"]))]
    shifts = [
        {
            "car": car,
            "zone": row["zone"],
            "start": int(row["slot"]) * slot,
            "until": int(row.get("until") or slots) * slot,
        }
        for car, row in enumerate(starts)
    ]
    cars = [shift | {"free": shift["start"]} for shift in shifts]
    trips = [
        {
            "request": number,
            "minute": float(row["minute"]),
            "meter": float(row["value"]),
            "takes": float(row["minutes"]),
        }
        | {"origin": row["origin"], "destination": row["destination"]}
        for number, row in enumerate(read(orders))
    ]
    seen, waiting, moves = [], {}, []

    def move(car: Row, kind: str, to: str, minutes: float | None = None, fare: float = 0.0) -> None:
        road, share = roads[car["zone"], to], 0.5 if kind == "pickup" and to == car["zone"] else 1.0
        end = car["free"] + (share * float(road["minutes"]) if minutes is None else minutes)
        moves.append(
            {"car": car["car"], "kind": kind, "start": car["free"], "end": end, "origin": car["zone"]}
            | {"destination": to, "fare": fare, "cost": share * float(road["cost"])}
        )
        car.update(zone=to, free=end)

    for now in range(int(slots * slot)):
        on_duty = [car for car in cars if car["until"] > now]
        if now and now % slot == 0:
            service.call("replan", minute=now, cars=on_duty, seen=list(seen))
        new = [trip for trip in trips if int(trip["minute"]) == now]
        for trip, fare in zip(new, service.call("quote", requests=new)["fares"], strict=True):
            if fare is not None:
                waiting[trip["request"]] = trip | {"fare": fare, "accepted": True}
                seen.append(waiting[trip["request"]])
        waiting = {number: trip for number, trip in waiting.items() if int(trip["minute"]) + patience >= now}
        for order in service.call("match", minute=now, cars=on_duty, requests=list(waiting.values()))["moves"]:
            car = cars[order["car"]]
            car["free"] = now
            if order["kind"] == "ride":
                trip = waiting.pop(order["request"])
                move(car, "pickup", trip["origin"])
                move(car, "ride", trip["destination"], trip["takes"], trip["fare"])
            else:
                move(car, "empty", order["destination"])
    return service.call("settle", shifts=shifts, moves=moves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market", type=Path, help="the folder that the served run was planned from")
    parser.add_argument("orders", type=Path, help="orders.csv, from `ridefair import --orders`")
    parser.add_argument("--url", default="http://127.0.0.1:8080")
    parser.add_argument("--patience", type=float, default=10, help="as the run was planned with (default: 10)")
    args = parser.parse_args()
    try:
        day = drive(Service(args.url, os.environ.get("RIDEFAIR_TOKEN", "")), args.market, args.orders, args.patience)
    except FileNotFoundError as error:
        raise SystemExit(f"{error.filename} is missing. Give a market's folder, and a day's orders.csv.") from None
    rides = sum(row["kind"] == "ride" for row in day["ledger"])
    print(f"{rides:,} rides.", *(f"{name}: {day['payroll'][name]:,.2f}." for name in ("fares", "pay", "surplus")))


if __name__ == "__main__":
    main()
