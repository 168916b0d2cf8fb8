"""How an account prices, records and follows its transactions."""
