"""The named choices that the command line and the Python API share. The default comes first.

A dispatch is the module of that name in `planning/policies`, and a learner the one in `learning/learners`.
"""

BY_THE_SLOT = ("committed", "live")
BY_THE_MINUTE = ("street", "nearest")
DISPATCHES = (*BY_THE_SLOT, *BY_THE_MINUTE)
PRICES = ("optimal", "per-km", "tariff", "surge", "meter")
FLAT_PRICES, METER_PRICES = PRICES[:3], (PRICES[0], *PRICES[3:])  # For a market with no meter, and with one.
PAYS = ("fair", "fares")
PAY_SOLVERS = ("auto", "osqp", "primal-dual")
LEARNERS = ("pooled", "thompson", "explore-first")
KEPT_LEARNERS = LEARNERS[:2]  # Those whose beliefs `update` can keep.
TRAVELS = ("points", "zones")
VALUATIONS = ("meter", "gaussian", "empirical")
# The rules of a meter market, unless others are given.
RULES = {"min_multiplier": 0.8, "max_multiplier": 1.5, "keep_volume": 1.0}
# The terms of a plan that dispatches by the minute, unless others are given.
STREET_TERMS = {"patience": 10.0, "min_hourly": 0.0, "keep_cheapest": 0.97}
RIDE_RATES = ("min_per_km", "min_per_minute", "min_per_ride")  # Those of a minimum pay. There is none unless given.
TOP_UP_DAYS = 14
TIME_NUMBERS = ("minutes", "clock", "hours", "days")
EFFORTS = ("full", "quick")
BALANCES = ("daily", "average")
STATUS_QUOS = ("nearest", "own")  # The other arm of a trial.
OUTSIDE_HOURS = ("refuse", "nearest")
