"""Progressive hedging: subproblems, penalty rules and the main loop."""
