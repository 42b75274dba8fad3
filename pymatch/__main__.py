"""`python -m pymatch`."""

from pymatch.cli import main

if __name__ == "__main__":
    main()
