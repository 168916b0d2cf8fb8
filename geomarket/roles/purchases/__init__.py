"""What a buyer has bought, as a person thinks of it. None of it needs the node."""
