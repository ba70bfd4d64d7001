"""Copy the measured tables and the examples into the manual's pages, and draw their pictures.

    python docs/refresh.py [--check]

A copy stands between two comments, of which the first names its source:

    <!-- copied from ../examples/dunkl.py, from "class Dunkl" until "def type_b_roots" -->
    <!-- end of the copy -->

A picture figures/NAME.png is drawn by NAME.py, in examples/ or docs/plots/. It holds that script's
digest, and is drawn again if the script changes or the picture is deleted.
"""

import argparse
import contextlib
import hashlib
import re
import runpy
import sys
import tempfile
from pathlib import Path
from unittest import mock

COPY = re.compile(
    r'(?P<opening><!-- copied from (?P<source>[^\s,]+)(?:, from "(?P<start>[^"]+)")?'
    r'(?: until "(?P<stop>[^"]+)")? -->\n)'
    r"(?:(?!<!-- copied).)*?(?P<closing><!-- end of the copy -->)",
    re.DOTALL,
)
PICTURE = re.compile(r"\]\(figures/(\w+)\.png\)")
UNREADABLE = re.compile(r"\{(literal)?include\}|\.\. (plot|(literal)?include)::")


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def line_with(text: str, mark: str, source: Path) -> int:
    """Where the first line that begins with the mark begins."""
    if not (found := re.search(f"^{re.escape(mark)}", text, re.MULTILINE)):
        sys.exit(f'{source} has no line that begins with "{mark}".')
    return found.start()


def copy_of(source: Path, start: str | None, stop: str | None) -> str:
    text = read(source)
    text = text[line_with(text, start, source) :] if start else text
    text = (text[: line_with(text, stop, source)] if stop else text).strip()
    if source.suffix == ".md":
        return text
    # The tests run the examples, and the manual's own build runs its plots.
    language = {".py": "python", ".toml": "toml"}[source.suffix]
    return f"```{'{testcode}' if source.parent.name == 'plots' else language}\n{text}\n```"


def refreshed(page: Path) -> str:
    def filled(copy: re.Match[str]) -> str:
        text = copy_of(page.parent / copy["source"], copy["start"], copy["stop"])
        return f"{copy['opening']}\n{text}\n\n{copy['closing']}"

    text, copies = COPY.subn(filled, read(page))
    if not copies == text.count("<!-- copied") == text.count("<!-- end of"):
        sys.exit(f"{page} has a malformed comment. docs/refresh.py shows their form.")
    if found := UNREADABLE.search(text):
        sys.exit(f"{page} has {found[0]}, which the repository's readers cannot see. Use a copy.")
    return text


def digest(script: Path) -> str:
    return hashlib.sha256(read(script).encode()).hexdigest()


def draw(script: Path, picture: Path) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    plt.rcParams["figure.figsize"] = 6, 3.6
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),  # the examples save pictures of their own
        mock.patch.object(sys, "argv", [str(script)]),
    ):
        runpy.run_path(str(script), run_name="__main__")
    picture.parent.mkdir(exist_ok=True)
    plt.savefig(picture, dpi=100, metadata={"Source": digest(script), "Software": None})
    plt.close("all")


def refresh(docs: Path, *, write: bool) -> list[Path]:
    """Return the files that were stale."""
    scripts = [*docs.glob("plots/*.py"), *docs.parent.glob("examples/*.py")]
    by_name, stale = {script.stem: script for script in scripts}, []
    for page in sorted(docs.glob("*.md")):
        if (text := refreshed(page)) != read(page):
            stale.append(page)
            if write:
                page.write_text(text, encoding="utf-8")
        for name in PICTURE.findall(text):
            picture, script = docs / "figures" / f"{name}.png", by_name[name]
            if not picture.exists() or digest(script).encode() not in picture.read_bytes():
                stale.append(picture)
                if write:
                    draw(script, picture)
    return stale


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="only fail if anything is stale")
    is_check, docs = parser.parse_args().check, Path(__file__).resolve().parent
    stale = refresh(docs, write=not is_check)
    if names := ", ".join(str(path.relative_to(docs.parent)) for path in stale):
        if is_check:
            sys.exit(f"Stale: {names}. Edit the sources, and run python docs/refresh.py.")
        print(f"Refreshed {names}.")


if __name__ == "__main__":
    main()
