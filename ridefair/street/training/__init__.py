"""Choosing a market's tactics on simulated days."""
