"""Lets `python -m apci` stand for the `apci` command."""

from apci.cli.main import main

if __name__ == "__main__":
    main()
