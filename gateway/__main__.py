"""Runs the command line for `python -m gateway`."""

from gateway.cli import main

if __name__ == "__main__":
    main()
