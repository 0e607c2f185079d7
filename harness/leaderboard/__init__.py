"""Results, boards, ranking, comparison, and the regression check."""
