"""elm: the paper's features, network and segments."""
