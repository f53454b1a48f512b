"""Markets, runs, results and beliefs, as the folders that users see."""
