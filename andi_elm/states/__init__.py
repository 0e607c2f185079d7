"""elm-states: tracks that change state."""
