"""The problem's data: zones, roads, drivers and demand, and the moves that a plan is made of."""
