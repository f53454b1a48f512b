"""A market's mix, as the table [mix] of market.toml."""

import json
from collections.abc import Mapping
from typing import Any

from ridefair.errors import InputError
from ridefair.market.mix import USUAL_NOTICE, Mix, Need, labels_in
from ridefair.tables.headers import listing
from ridefair.tables.options import ReadOptions
from ridefair.tables.settings import setting_number

_KEYS = ("booked", "notice", "needs", "has", "declines", "hard_ends")


def read_mix(where: object, given: Any, options: ReadOptions) -> Mix | None:
    """A setting of that name which is no table is the user's own."""
    if not isinstance(given, Mapping):
        return None
    if unknown := [str(key) for key in given if key not in _KEYS]:
        raise InputError(f"{where}: mix sets {listing(unknown)}. Its settings are: {', '.join(_KEYS)}.")

    def number(key: str, value: Any) -> float:
        return setting_number(where, f"mix.{key}", value, options)

    def shares(key: str) -> dict[str, float]:
        table = given.get(key, {})
        if not isinstance(table, Mapping) or any(len(labels_in(str(label))) != 1 for label in table):
            raise InputError(f"{where}: mix.{key} is {str(table)[:60]!r}. Give shares, as {{wheelchair = 0.05}}.")
        return {min(labels_in(str(label))): number(key, share) for label, share in table.items()}

    riders, cars = shares("needs"), shares("has")
    if lacking := [label for label in riders if label not in cars]:
        raise InputError(f"{where}: mix.needs names {lacking[0][:40]!r}. Give its share of cars too, in mix.has.")
    notice, hard_ends = given.get("notice", USUAL_NOTICE), given.get("hard_ends", False)
    if not (isinstance(notice, list | tuple) and len(notice) == len(USUAL_NOTICE)):
        raise InputError(f"{where}: mix.notice is {str(notice)[:60]!r}. Give minutes, such as [30, 120].")
    if not isinstance(hard_ends, bool):
        raise InputError(f"{where}: mix.hard_ends is {str(hard_ends)[:60]!r}. Give true, or leave it out.")
    booked, declines = (number(key, given.get(key, 0)) for key in ("booked", "declines"))
    ahead = number("notice", notice[0]), number("notice", notice[1])
    try:
        needs = tuple(Need(label, share, cars[label]) for label, share in riders.items())
        mix = Mix(booked, ahead, needs, declines, hard_ends)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return None if mix == Mix() else mix


def mix_lines(mix: Mix) -> list[str]:
    def shares(whose: str) -> str:
        # JSON's escapes are TOML's too, but for one character that JSON leaves as it is.
        names = [json.dumps(label, ensure_ascii=False).replace("\x7f", "\\u007f") for label in mix.labels]
        return ", ".join(f"{name} = {getattr(need, whose)}" for name, need in zip(names, mix.needs, strict=True))

    return [
        "",
        "[mix]",
        f"booked = {mix.booked}",
        f"notice = {list(mix.notice)}",
        f"needs = {{{shares('riders')}}}",
        f"has = {{{shares('cars')}}}",
        f"declines = {mix.declines}",
        f"hard_ends = {str(mix.hard_ends).lower()}",
    ]
