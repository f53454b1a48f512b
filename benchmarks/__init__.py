"""Speed, memory and results, each measured beside a peer or a baseline in the same run."""
