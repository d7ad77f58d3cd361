"""The release number, which the build reads too; the version of the file formats; the source."""

__version__ = "0.1.0"

FORMAT_VERSION = 1

CITATION = (
    "Dean et al., “Host control and nutrient trading in a photosynthetic symbiosis”, "
    "arXiv:1512.01595"
)
