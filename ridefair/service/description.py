"""The service's OpenAPI description, and a page for people. Both use the run's own places, so every example works."""

import html
import json
from typing import Any

import numpy as np

from ridefair.market.market import Market
from ridefair.operating.arms import LEFT_TO_THE_FLEET
from ridefair.operating.waiting import SET_ASIDE
from ridefair.service.routes import MEGABYTE, ROUTES, Field, Fields, Route
from ridefair.street.fleet import REASONS
from ridefair.trials.schedule import PLAN, STATUS_QUO
from ridefair.version import __version__

Schema = dict[str, Any]
ABOUT = (
    "A time is in minutes from the plan's start, or is a time of day, or a date with its time. One with Z or an offset "
    "from UTC is moved to the city's clock, and UTC needs a plan that has a time zone. A plan of the whole week takes "
    "no time of day without its date. A place is [longitude, latitude] or a zone's label. A well-formed row that "
    "cannot be used, such as a car outside the area or one with a null, is listed under set_aside, and fails no other. "
    "Rows count from 0. Every answer names the plan that it came from."
)
_NUMBER, _TEXT, _WHOLE = {"type": "number"}, {"type": "string"}, {"type": "integer"}
_NAME = {"type": ["string", "integer"]}
_ONLY_SOMETIMES = ("replanned_for", "driver", "lon", "lat", "eta", "arm", "arms", "trial")
_FIGURE = {"type": ["number", "null"]}


def _object(**properties: Schema) -> Schema:
    required = [name for name in properties if name not in _ONLY_SOMETIMES]
    return {"type": "object", "properties": properties, "required": required}


def _list(**properties: Schema) -> Schema:
    return {"type": "array", "items": _object(**properties)}


_PLAN: dict[str, Schema] = {
    "plan": _TEXT,
    "replanned_at": {"type": ["integer", "null"]},
    "replanned_for": {"type": "string", "format": "date"},
}
_ARM = {"type": ["string", "null"], "description": f"In a trial: {PLAN}, {STATUS_QUO}, or null outside its blocks."}
_NOTES = {"type": "array", "items": _TEXT}
_SET_ASIDE = _list(table=_TEXT, row=_WHOLE, field=_TEXT, reason=_TEXT)
_ERROR = _object(error=_TEXT, table=_TEXT, row=_WHOLE, field=_TEXT) | {"required": ["error"]}
_WAITING = _object(
    request=_NAME,
    reason={"type": "string", "enum": [*REASONS[1:], SET_ASIDE, LEFT_TO_THE_FLEET]},
    car=_NAME,
    eta=_NUMBER,
    at_risk={"type": "boolean"},
) | {"required": ["request", "reason"]}
_ANSWERS = {
    "quote": _object(
        **_PLAN,
        arm=_ARM,
        arms={"type": "array", "items": _ARM},
        fares={"type": "array", "items": _FIGURE},
        set_aside=_SET_ASIDE,
        notes=_NOTES,
    ),
    "estimate": _object(
        **_PLAN, estimates=_list(minutes=_FIGURE, km=_FIGURE, meter=_FIGURE), set_aside=_SET_ASIDE, notes=_NOTES
    ),
    "match": _object(
        **_PLAN,
        arm=_ARM,
        moves=_list(
            car=_NAME,
            kind={"type": "string", "enum": ["ride", "empty"]},
            request={"type": ["string", "integer", "null"]},
            destination=_TEXT,
            lon=_NUMBER,
            lat=_NUMBER,
            eta=_FIGURE,
        ),
        waiting={"type": "array", "items": _WAITING},
        set_aside=_SET_ASIDE,
        notes=_NOTES,
    ),
    "reload": _object(**_PLAN, run=_TEXT, trial=_TEXT, previous_run=_TEXT),
    "replan": _object(**_PLAN, level=_NUMBER, set_aside=_SET_ASIDE, notes=_NOTES),
    "settle": _object(
        **_PLAN,
        ledger=_list(
            car=_NAME,
            kind=_TEXT,
            start=_NUMBER,
            end=_NUMBER,
            origin=_TEXT,
            destination=_TEXT,
            fare=_NUMBER,
            cost=_NUMBER,
            pay=_NUMBER,
            driver=_NAME,
        ),
        payroll={"type": "object"},
        drivers=_list(
            driver=_TEXT, **dict.fromkeys(("hours", "pay", "top_up", "tips", "tolls", "cash", "due"), _NUMBER)
        ),
        review=_list(row=_WHOLE, driver=_TEXT, reason=_TEXT, held=_NUMBER),
        mended=_list(table=_TEXT, row=_WHOLE, rule=_TEXT, meaning=_TEXT),
        notes=_NOTES,
    ),
}
_REFUSALS = {
    "401": "The token is missing or wrong.",
    "403": "The call names another host, or comes from a web page of another origin.",
    "408": "The body stopped coming.",
    "413": "The body has too many bytes or rows.",
    "422": "The body cannot be used. The error names the field and the row.",
    "500": "The service failed through a fault of its own.",
    "503": "The folder that replicas share cannot be written.",
}


def examples(market: Market) -> dict[str, Schema]:
    """A body for each route, about a ride on the plan's first road."""
    _, origins, destinations = (
        market.roads.arcs() if not len(market.demand) else (None, market.demand.origin, market.demand.destination)
    )
    origin, destination = _place(market, origins[0], 0), _place(market, destinations[0], 1)
    ends, end = {"origin": origin, "destination": destination}, 480 if market.whole_week else market.minutes
    trip, cars = {"minute": 0, **ends, "meter": 12.5}, [{"car": "cab 7", "zone": origin, "free": 0, "until": end}]
    ride = {"car": "cab 7", "kind": "ride", "start": 0, "end": 11, **ends, "fare": 12.5, "cost": 1.2}
    return {
        "quote": {"requests": [trip]},
        "estimate": {"requests": [{"minute": 0, **ends}]},
        "match": {"minute": 0, "cars": cars, "requests": [{"request": "r1", **trip, "fare": 12.5}]},
        "replan": {"minute": 0, "cars": cars, "seen": [{**trip, "fare": 12.5, "accepted": True}]},
        "settle": {"shifts": [{"car": "cab 7", "zone": origin, "start": 0, "until": end}], "moves": [ride]},
        "reload": {},
    }


def _place(market: Market, zone: int, rank: int) -> str | list[float]:
    """At points, it is the zone's stop with the most pick-ups, or for a `rank` of 1 the next."""
    if market.stops is None:
        return market.zones[zone]
    own = np.flatnonzero(market.stops.zone == zone)
    stop = own[np.argsort(-market.stops.pickups[own], kind="stable")[min(rank, own.size - 1)]]
    return [round(float(degrees[stop]), 5) for degrees in (market.stops.lon, market.stops.lat)]


def _cell(field: Field, sets_aside: bool) -> Schema:
    schema = field.kind.schema
    if sets_aside or not field.required:
        schema = {"anyOf": [*schema.get("anyOf", [schema]), {"type": "null"}]}
    return schema | {"description": field.meaning}


def _schema(fields: Fields, sets_aside: bool = False) -> Schema:
    properties = {name: _cell(field, sets_aside) for name, field in fields.items()}
    return {"type": "object", "properties": properties, "required": [name for name in fields if fields[name].required]}


def _limits(route: Route) -> str:
    return f"It takes up to {route.most_bytes // MEGABYTE} MiB and {route.most_rows:,} rows." if route.tables else ""


def _response(meaning: str, schema: Schema) -> Schema:
    return {"description": meaning, "content": {"application/json": {"schema": schema}}}


def openapi(market: Market, guarded: bool) -> Schema:
    paths: Schema = {}
    for name, route in ROUTES.items():
        body = _schema(route.fields)
        body["properties"] |= {
            table: {"type": "array", "items": _schema(fields, route.sets_aside)}
            for table, fields in route.tables.items()
        }
        body["required"] += [table for table in route.tables if table not in route.optional_tables]
        content = {"application/json": {"schema": body, "example": examples(market)[name]}}
        responses = {"200": _response(route.summary, _ANSWERS[name])}
        responses |= {status: _response(meaning, _ERROR) for status, meaning in _REFUSALS.items()}
        call = {"operationId": name, "summary": route.summary, "description": _limits(route), "responses": responses}
        paths[f"/{name}"] = {"post": call | {"requestBody": {"required": True, "content": content}}}
    flag = {"type": "boolean"}
    texts = dict.fromkeys(("fault", "replan_fault", "log_fault", "run", "trial"), _TEXT)
    health = _response(
        "The service is ready. A caller who sends no token, where one is needed, is told only that.",
        _object(status=_TEXT, ready=flag, loading=flag, **texts, **_PLAN) | {"required": ["status", "ready"]},
    )
    metrics = {
        "description": "Calls, requests, prices, waits and the plan's age, for Prometheus.",
        "content": {"text/plain": {"schema": _TEXT}},
    }
    paths |= {
        f"/{name}": {"get": {"operationId": name, "responses": {"200": answer}}}
        for name, answer in (("health", health), ("metrics", metrics))
    }
    warming = _response("Its first plan is not warm yet.", _object(status=_TEXT, ready=flag))
    paths["/health"]["get"]["responses"]["503"] = warming
    if guarded:
        paths["/health"]["get"]["security"] = [{"token": []}, {}]
    about = {"title": "ridefair", "version": __version__, "description": ABOUT}
    token = {
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}],
    }
    return {"openapi": "3.1.0", "info": about, "paths": paths} | (token if guarded else {})


def page(market: Market) -> str:
    """It has no script, and fetches nothing."""
    parts = [f"<h1>ridefair</h1><p>{html.escape(ABOUT)}</p>"]
    parts.append(
        "<p>" + ", ".join(f'<a href="{name}">/{name}</a>' for name in ("openapi.json", "health", "metrics")) + "</p>"
    )
    for name, route in ROUTES.items():
        fields = route.fields | {
            f"{table}[].{own}": field for table, each in route.tables.items() for own, field in each.items()
        }
        rows = "".join(
            f"<tr><td><code>{own}</code></td><td>{html.escape(field.meaning)}</td></tr>"
            for own, field in fields.items()
        )
        example = html.escape(json.dumps(examples(market)[name], ensure_ascii=False))
        parts.append(f"<h2>POST /{name}</h2><p>{html.escape(route.summary)} {_limits(route)}</p>")
        parts.append(f"<table>{rows}</table><pre>{example}</pre>")
    style = (
        "body{font:16px/1.5 sans-serif;margin:2em auto;max-width:50em;padding:0 1em}td{padding-right:1em}"
        "pre{background:#f3f5f7;padding:1em;white-space:pre-wrap}"
    )
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>ridefair</title><style>{style}</style>"
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'
