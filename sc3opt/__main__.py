"""``python -m sc3opt``."""

from sc3opt.cli import main

if __name__ == "__main__":
    main()
