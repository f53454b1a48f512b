"""Where the cars go: the circulation in HiGHS, routes, and the live dispatcher."""
