"""What an owner lets others learn: its standing choices, and what follows from them."""
