"""Run the illustrated examples, and build the manual in build/site. Warnings are errors."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "build" / "site"
SOURCES = ("README.md", "CONTRIBUTING.md", "LICENSE", "CITATION.cff", "docs", "config")
SAMPLE_PAGE = "enso_recon/observations/sample/README.md"
INTERPRETERS = {"sh": ("bash", "-euo", "pipefail", "-c"), "python": (sys.executable, "-c")}


def run_example(page: Path, folder: Path) -> None:
    """Run each block of a page's code in `folder`, and put the pictures that it draws beside it."""
    text = page.read_text(encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        call = [*INTERPRETERS[language], code]
        done = subprocess.run(
            call, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True
        )
        if done.returncode:
            sys.exit(f"{page.name}: this example failed:\n{code}\n{done.stderr.decode()}")
    for name in re.findall(r"!\[[^]]*\]\(([\w-]+\.png)\)", text):
        with Image.open(folder / name) as picture:
            picture.convert("RGB").quantize().save(page.with_name(name), optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--keep-pictures", action="store_true", help="also replace the pictures in docs/"
    )
    keeps_pictures = parser.parse_args().keep_pictures
    with tempfile.TemporaryDirectory() as source, tempfile.TemporaryDirectory() as examples:
        for name in (*SOURCES, SAMPLE_PAGE):
            copy = Path(source, name)
            copy.parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copyfile)(ROOT / name, copy)
        docs = Path(source, "docs")
        for page in (docs / "derivation.md", *sorted(docs.glob("gallery/*.md"))):
            print(f"Running {page.name}", flush=True)
            run_example(page, Path(examples))
        if keeps_pictures:
            for picture in docs.rglob("*.png"):
                shutil.copy(picture, ROOT / picture.relative_to(source))
        sphinx = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--fresh-env"]
        if subprocess.run([*sphinx, "--conf-dir", f"{source}/docs", source, SITE]).returncode:
            sys.exit("The site has the faults that are listed above.")
    shutil.copyfile(SITE / "README.html", SITE / "index.html")
    print(f"Wrote {SITE.relative_to(ROOT)}/index.html")


if __name__ == "__main__":
    main()
