"""An owner's couriers: appointing them, dealing shares to them, and how they have done."""
