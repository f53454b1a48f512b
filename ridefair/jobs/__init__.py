"""One module for each job, which reads from top to bottom as its graph."""
