"""Travel between points: learning it from trips and a map, and asking it."""
