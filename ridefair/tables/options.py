"""What a user can say about a file when the file alone does not settle it."""

import codecs
from dataclasses import dataclass

from ridefair.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = ("point", "comma")


@dataclass(frozen=True)
class ReadOptions:
    """How to read tables. Whatever is left as None is worked out from each file."""

    encoding: str | None = None  # For text that is not Unicode, such as "cp1250" or "gbk".
    date_order: str | None = None  # For dates such as 03/04/2019: "dmy", "mdy" or "ymd".
    decimal: str | None = None  # For numbers such as 1,234: "point" or "comma".
    sheet: str | None = None  # For workbooks with several tables.

    def __post_init__(self) -> None:
        for option, value, allowed in (
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--decimal", self.decimal, DECIMAL_MARKS),
        ):
            if value is not None and value not in allowed:
                raise InputError(f"{option} is {value!r}. Give one of: {', '.join(allowed)}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {self.encoding!r} is not an encoding. Give one such as cp1252, cp1251 or gbk."
                ) from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)
