"""What every party has, whatever its role: a home, an account, state and funds."""
