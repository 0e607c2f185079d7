"""A user's experiment: cleaning, analysis, summary and page."""
