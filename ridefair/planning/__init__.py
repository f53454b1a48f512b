"""A plan put together in memory: the kinds of dispatch, pay, and the plan's figures."""
