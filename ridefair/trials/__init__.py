"""Switchback trials: the whole city alternates between a plan and the status quo, in blocks of time drawn by lot."""
