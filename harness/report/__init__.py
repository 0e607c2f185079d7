"""What every page shares: its markup, and the look of its figures."""
