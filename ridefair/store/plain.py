"""The one place where records become JSON, and JSON becomes records again."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np

Record = TypeVar("Record")


def plain(value: object) -> Any:
    """A record as dicts, lists and numbers. JSON has no NaN or infinity, so they become None."""
    if dataclasses.is_dataclass(value):
        fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {
            field.name: plain(item) for field, item in fields if item is not None or "optional" not in field.metadata
        }
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(record: object) -> str:
    return json.dumps(plain(record), indent=2, ensure_ascii=False) + "\n"


def typed(content: object, kind: type[Record]) -> Record:
    """The record that parsed JSON holds. Keys that it has no field for are left. A misfit raises ValueError."""
    try:
        return msgspec.convert(content, kind)
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def parsed(text: bytes, kind: type[Record]) -> Record:
    """As `typed`, from JSON's text. What the record has no field for is skipped, and never built."""
    try:
        return msgspec.json.decode(text, type=kind)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from None
