"""`python -m photic.app` is the `photic` command."""

from photic.app.cli.main import main

if __name__ == "__main__":
    main()
