"""Lets `python -m skipstop` run the `skipstop` command."""

from skipstop.cli.main import main

if __name__ == "__main__":
    main()
