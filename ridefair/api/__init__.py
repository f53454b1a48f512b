"""The Python API: the same jobs as the commands, with tables as data frames."""
