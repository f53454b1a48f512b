"""One minute's decisions. The simulator and the public dispatcher both make theirs in `decide`."""

from collections.abc import Callable

from ridefair.compiled import by_type
from ridefair.street.fleet import Decisions
from ridefair.street.rules.by_value import by_value
from ridefair.street.rules.nearest import NearestRule, nearest
from ridefair.street.rules.worth import ValueRule

Rule = NearestRule | ValueRule
decide: Callable[..., Decisions] = by_type({NearestRule: nearest, ValueRule: by_value})
