"""A policy's stages put together in memory: prices, dispatch, pay and the plan's figures."""
