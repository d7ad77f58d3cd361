"""Draw the manual's pictures, by running the commands that its pages show."""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import photosym

DOCS = Path(__file__).resolve().parent
WIDEST = 1300  # pixels


def photograph_sliders(folder):
    """The report's sliders in Chromium, with the light turned up."""
    sys.path.append(str(DOCS.parent / "tests"))
    from browser import chromium

    photosym.report(photosym.load("double-peak").replace(gamma=0.5), folder / "report")
    with chromium() as tab:
        tab.open(folder / "report" / "index.html", 940, 690)
        tab.value("all('.knobs')[0].scrollIntoView(); all('input')[0].focus()")
        tab.press("ArrowRight")
        tab.screenshot(folder / "sliders.png")


def draw_everything(folder):
    """Run each command that draws, and draw the paper's fourth figure wide for the README."""
    (folder / "examples").symlink_to(DOCS.parent / "examples")
    pages = "".join(x.read_text("utf-8") for x in DOCS.glob("*.md"))
    for line in re.findall(r"^photosym (.*(?:--plot \S+png|--format png).*)$", pages, re.M):
        command = [sys.executable, "-m", "photosym", *shlex.split(line)]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    _, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    photosym.plots.paper_figure(4, photosym.figure_data(4), axes)
    for ax in axes:
        ax.set(xlabel=axes[1].get_xlabel(), xlim=axes[1].get_xlim())
        ax.spines[["top", "right"]].set_visible(False)
    photosym.plots.save(axes, folder / "light.png")
    photograph_sliders(folder)
    return {"light.png", *re.findall(r"\(images/(\w+\.png)\)", pages)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sorted(draw_everything(Path(scratch))):
            picture = Image.open(next(Path(scratch).rglob(name))).convert("RGB")
            picture.thumbnail((WIDEST, 0.6 * WIDEST), Image.Resampling.LANCZOS)
            small = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            small.save(DOCS / "images" / name, optimize=True)
