"""The paper's search for the number of nodes."""
