"""How daily jobs slow down in a market and with an owner that have ten times the history."""
