"""Prices, routes and provably fair driver pay from a fleet's trip records."""
