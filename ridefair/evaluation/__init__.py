"""What a plan does on a day: replays, simulated days and unfairness."""
