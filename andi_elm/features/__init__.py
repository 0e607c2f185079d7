"""Features of tracks, one family a file."""
