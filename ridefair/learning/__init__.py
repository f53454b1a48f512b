"""Beliefs about demand, learned from riders' answers."""
