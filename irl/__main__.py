"""`python -m irl` is the `irl` command."""

from irl.cli import main

if __name__ == "__main__":
    main()
