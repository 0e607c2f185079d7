"""The trajectory track of the 2024 challenge: its files, scores and recipe."""
