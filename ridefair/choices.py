"""The named choices that the command line and the Python API share. The default comes first."""

DISPATCHES = ("committed", "live")
PRICES = ("optimal", "per-km", "tariff")
PAYS = ("fair", "fares")
PAY_SOLVERS = ("auto", "osqp", "primal-dual")
LEARNERS = ("pooled", "thompson", "explore-first")
