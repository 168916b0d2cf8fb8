"""A party's record of its money: what moved, when, and with whom."""
