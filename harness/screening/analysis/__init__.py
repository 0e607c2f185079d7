"""From clean tracks to each track's answers, in the user's units."""
