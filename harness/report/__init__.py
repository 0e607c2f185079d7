"""Figures, their numbers, and the pages that hold them."""
