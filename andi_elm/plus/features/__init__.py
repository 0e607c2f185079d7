"""The features of elm-plus, one family a file."""
