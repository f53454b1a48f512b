"""Dispatch by the minute: the rule that matches and moves cars, the nearest car, and simulated days."""
