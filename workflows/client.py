"""Drive a recorded day through `ridefair serve`, as a booking system would. It needs only the standard library.

The part to copy is `Service`. The rest stands in for a fleet: its cars, its riders and its clock.
"""

import argparse
import csv
import datetime
import ipaddress
import json
import os
import ssl
import time
import tomllib
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any

Row = dict[str, Any]
Place = list[float] | str  # A longitude and a latitude, or where there are none a zone's label.
DAY_MINUTES, WEEK_MINUTES = 24 * 60, 7 * 24 * 60
REPLAN_SECONDS = 3_600  # An older replan is not put back, as it may be another day's.


class Service:
    """Makes calls, and puts the day's plan back if the service has been restarted."""

    def __init__(self, url: str, token: str = "", tries: int = 60, behind_tls_proxy: bool = False) -> None:
        parts = urllib.parse.urlsplit(url)
        if token and not (parts.scheme == "https" or is_this_machine(parts.hostname or "") or behind_tls_proxy):
            raise SystemExit(
                f"The token would cross the network to {url} unencrypted. Give an https:// address, or "
                "--behind-tls-proxy if a proxy encrypts it."
            )
        self.url, self.token, self.tries = url.rstrip("/"), token, tries
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self.last_replan: Row | None = None
        self.plan, self.replanned_at = "", 0.0

    def call(self, route: str, **body: Any) -> Row:
        answer = self._send(route, body)
        if route == "replan":
            self.last_replan, self.plan, self.replanned_at = body, answer["plan"], time.time()
        elif self.last_replan and self._has_lost_the_replan(answer):
            self._send("replan", self.last_replan)
            answer = self._send(route, body)
            if answer["plan"] != self.plan:  # Its day is over.
                self.last_replan = None
        return answer

    def _has_lost_the_replan(self, answer: Row) -> bool:
        """Another day's call is not answered from the replan either, so only /health shows that it was lost."""
        recent = time.time() - self.replanned_at < REPLAN_SECONDS
        return recent and answer["plan"] != self.plan and self._send("health", None)["plan"] != self.plan

    def _send(self, route: str, body: Row | None) -> Row:
        """Any call may be made twice, so one that got no answer is simply made again."""
        content = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"{self.url}/{route}", content, {"Content-Type": "application/json"})
        if self.token:  # It must not follow a redirect, which may lead anywhere.
            request.add_unredirected_header("Authorization", f"Bearer {self.token}")
        for _ in range(self.tries):
            try:
                with self.opener.open(request, timeout=120) as response:
                    return json.load(response)
            except urllib.error.HTTPError as refusal:
                raise SystemExit(f"/{route} was refused: {refusal.read().decode()}") from None
            except OSError as error:
                if isinstance(getattr(error, "reason", None), ssl.SSLCertVerificationError):
                    raise SystemExit(f"{self.url} is not trusted. Set SSL_CERT_FILE to its certificate.") from None
                time.sleep(1)
        raise SystemExit(f"Nothing answers at {self.url}. Start `ridefair serve` first.")


def is_this_machine(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def read(file: Path) -> list[Row]:
    with file.open(encoding="utf-8", newline="") as opened:
        return [{name: cell.removeprefix("'") for name, cell in row.items()} for row in csv.DictReader(opened)]


def point(row: Row, prefix: str = "") -> list[float] | None:
    degrees = [row.get(f"{prefix}lon"), row.get(f"{prefix}lat")]
    return None if None in degrees or "" in degrees else [float(each) for each in degrees]


class Recorded:
    """A day's trips, and the shifts that meet them. Times are minutes from the market's start."""

    def __init__(self, market: Path, orders: Path, patience: float) -> None:
        settings, rows = tomllib.loads((market / "market.toml").read_text(encoding="utf-8")), read(orders)
        self.slot_minutes, week = settings["slot_minutes"], settings.get("whole_week", False)
        zones = read(market / "zones.csv") if (market / "zones.csv").exists() else []
        self.centres = {row["zone"]: point(row) for row in zones}
        self.start = minute_of_the_week(rows[0]) if week else 0
        self.trips = [self._trip(number, row) for number, row in enumerate(rows)]
        last = int(max(trip["minute"] for trip in self.trips) + patience)
        self.end = last + 1 if week else int(settings["slots"] * self.slot_minutes)

        roads = read(market / "travel.csv")
        self.cost_per_km = sum(float(road["cost"]) for road in roads) / sum(float(road["km"]) for road in roads)
        self.shifts: list[Row] = []
        for row in read(market / "drivers.csv"):
            # A week's last shifts run on into the next, and its first ones follow its end.
            for offset in (-WEEK_MINUTES, 0, WEEK_MINUTES) if week else (0,):
                start = max(offset + int(row["slot"]) * self.slot_minutes, self.start)
                until = min(offset + int(row.get("until") or settings["slots"]) * self.slot_minutes, self.end)
                for _ in range(int(row["count"]) if start < until else 0):
                    shift = {"car": len(self.shifts), "zone": self.place(row["zone"]), "start": start, "until": until}
                    self.shifts.append(shift)

    def place(self, zone: str) -> Place:
        return self.centres.get(zone) or zone

    def _trip(self, number: int, row: Row) -> Row:
        ends = {end: point(row, f"{end}_") or self.place(row[end]) for end in ("origin", "destination")}
        times = {"minute": self.start + float(row["minute"]), "takes": float(row["minutes"])}
        return {"request": number, "meter": float(row["value"]), **times, **ends}


def minute_of_the_week(order: Row) -> int:
    """That from which a day's orders count."""
    hour, minute = (order.get("hours") or "00:00")[:5].split(":")
    return datetime.date.fromisoformat(order["day"]).weekday() * DAY_MINUTES + 60 * int(hour) + int(minute)


def drive(service: Service, day: Recorded, patience: float) -> Row:
    """The settled day. Recorded riders have already said yes, so here each takes any fare."""
    cars = [shift | {"free": shift["start"]} for shift in day.shifts]
    seen, waiting, moves = [], {}, []

    def move(car: Row, kind: str, to: Place, minutes: float | None = None, fare: float = 0.0) -> None:
        """The service's estimate stands in for the car's own log."""
        ends = {"origin": car["zone"], "destination": to}
        [road] = service.call("estimate", requests=[{"minute": now, **ends}])["estimates"]
        end = car["free"] + ((road["minutes"] or 0.0) if minutes is None else minutes)
        money = {"fare": fare, "cost": day.cost_per_km * (road["km"] or 0.0)}
        moves.append({"car": car["car"], "kind": kind, "start": car["free"], "end": end, **ends, **money})
        car.update(zone=to, free=end)

    for now in range(day.start, day.end):
        on_duty = [car for car in cars if car["until"] > now]
        if now > day.start and now % day.slot_minutes == 0:
            service.call("replan", minute=now, cars=on_duty, seen=list(seen))
        new = [trip for trip in day.trips if int(trip["minute"]) == now]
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
                move(car, "pickup", trip["origin"], order.get("eta"))
                move(car, "ride", trip["destination"], trip["takes"], trip["fare"])
            else:
                move(car, "empty", point(order) or day.place(order["destination"]))
    return service.call("settle", shifts=day.shifts, moves=moves, time_numbers="minutes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market", type=Path, help="the folder that the served run was planned from")
    parser.add_argument("orders", type=Path, help="orders.csv, from `ridefair import --orders`")
    parser.add_argument("--url", default="http://127.0.0.1:8080")
    parser.add_argument("--behind-tls-proxy", action="store_true", help="a proxy encrypts calls to an http:// address")
    parser.add_argument("--patience", type=float, default=10, help="as the run was planned with (default: 10)")
    args = parser.parse_args()
    service = Service(args.url, os.environ.get("RIDEFAIR_TOKEN", ""), behind_tls_proxy=args.behind_tls_proxy)
    try:
        recorded = Recorded(args.market, args.orders, args.patience)
    except FileNotFoundError as error:
        raise SystemExit(f"{error.filename} is missing. Give a market's folder, and a day's orders.csv.") from None
    day = drive(service, recorded, args.patience)
    rides = sum(row["kind"] == "ride" for row in day["ledger"])
    print(f"{rides:,} rides.", *(f"{name}: {day['payroll'][name]:,.2f}." for name in ("fares", "pay", "surplus")))


if __name__ == "__main__":
    main()
