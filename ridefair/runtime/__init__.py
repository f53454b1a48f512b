"""How any job runs: its tasks, its stored steps, and its progress."""
