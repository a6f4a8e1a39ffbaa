"""`python -m uslv_dist` is the `uslv` command."""

from uslv_dist.cli import main

if __name__ == "__main__":
    main()
