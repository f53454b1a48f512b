"""From flows to what cars do: committed routes, the live rule and its training, and baseline tariffs."""
