"""`python -m analogue_precip` is the command line."""

from analogue_precip.cli import main

if __name__ == "__main__":
    main()
