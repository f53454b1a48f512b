"""The status quo on the street: each minute, the nearest car. It is planned and paid as street dispatch is."""

from dataclasses import dataclass
from typing import ClassVar

from ridefair.planning.policies import street


@dataclass(frozen=True)
class Dispatching(street.Dispatching):
    nearest: ClassVar[bool] = True
