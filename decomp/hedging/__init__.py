"""Progressive hedging with its consensus rules. The main loop is in `algorithm`."""
