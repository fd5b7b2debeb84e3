"""`python -m fddsim`."""

from fddsim.cli import main

main()
