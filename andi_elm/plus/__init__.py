"""elm-plus: likelihood features under a stack of extreme learning machines."""
