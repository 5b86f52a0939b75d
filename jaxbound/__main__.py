"""`python -m jaxbound`."""

from jaxbound.cli import main

if __name__ == "__main__":
    main()
