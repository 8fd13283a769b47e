"""What every method runs on: options, the run with its best schedule and bound, results and their files."""
