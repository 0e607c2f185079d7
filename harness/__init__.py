"""Everything around a method."""
