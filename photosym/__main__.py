"""``python -m photosym``."""

from photosym.cli import main

if __name__ == "__main__":
    main()
