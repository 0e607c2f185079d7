"""`python -m harness` is `andi-elm`."""

from harness.cli import main

main()
