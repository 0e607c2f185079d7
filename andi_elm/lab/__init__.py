"""elm-lab: tracks as a camera gives them."""
