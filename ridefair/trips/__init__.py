"""From trip records to a market."""
