"""The named choices that the command line and the Python API share. The default comes first.

A dispatch is the module of that name in `planning/policies`, and a learner the one in `learning/learners`.
"""

DISPATCHES = ("committed", "live")
PRICES = ("optimal", "per-km", "tariff")
PAYS = ("fair", "fares")
PAY_SOLVERS = ("auto", "osqp", "primal-dual")
LEARNERS = ("pooled", "thompson", "explore-first")
KEPT_LEARNERS = LEARNERS[:2]  # Those whose beliefs `update` can keep.
VALUATIONS = ("gaussian", "empirical")
