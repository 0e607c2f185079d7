"""What a method is, the built-in ones, and how one is run."""
