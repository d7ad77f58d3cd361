"""The release number, which the build reads too, and the version of the file formats."""

__version__ = "0.1.0"

FORMAT_VERSION = 1
