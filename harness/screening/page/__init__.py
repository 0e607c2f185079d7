"""The page on a user's tracks, and its figures."""
