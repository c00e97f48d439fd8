"""`python -m mcf` is `mcf`."""

from mcf.cli.commands import main

if __name__ == "__main__":
    main()
