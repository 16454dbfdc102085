"""Prints the licences of plumbline and of everything that is compiled into it, for a package to carry."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
OWN_FILES = ["docs/LICENSE-MIT", "docs/LICENSE-APACHE", "assets/fonts/LICENSE"]
LICENCE_NAME = re.compile(r"(licen[cs]e|copying|copyright|notice)(?!.*\.rs$)", re.IGNORECASE)


def output(*command: str) -> str:
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8")


def linked_crates() -> list[dict[str, Any]]:
    """The dependencies on this system, without those of tests and build scripts."""
    host = output("rustc", "--print", "host-tuple").strip()
    flags = ["--locked", "--all-features", "--format-version", "1", "--filter-platform", host]
    metadata = json.loads(output("cargo", "metadata", *flags))
    uses = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    linked, waiting = set(), [metadata["resolve"]["root"]]
    while waiting:
        for use in uses[waiting.pop()]:
            if use["pkg"] not in linked and any(kind["kind"] is None for kind in use["dep_kinds"]):
                linked.add(use["pkg"])
                waiting.append(use["pkg"])
    return [crate for crate in metadata["packages"] if crate["id"] in linked]


def licence_texts(folder: Path) -> list[str]:
    """A crate's own, and those of what it bundles: sources one folder down, and typefaces."""
    files = [path for path in [*folder.glob("*"), *folder.glob("*/*")] if LICENCE_NAME.match(path.name)]
    files += folder.glob("fonts/*.txt")
    return [path.read_text("utf-8", "replace").strip() for path in sorted(files) if path.is_file()]


def main() -> None:
    parts = ["plumbline is under the MIT licence or the Apache License 2.0, as you prefer."]
    parts += [(ROOT / name).read_text("utf-8").strip() for name in OWN_FILES]
    listing, holders = [], defaultdict(set)
    for crate in linked_crates():
        # Some crates come without their licence's text, so this line is all the credit that they get.
        listing.append("; ".join([f"{crate['name']} {crate['version']}: {crate['license']}", *crate["authors"]]))
        for text in licence_texts(Path(crate["manifest_path"]).parent):
            holders[text].add(crate["name"])
    parts.append("It is built from these crates, whose source is at https://crates.io.\n\n" + "\n".join(listing))
    parts += [f"From {', '.join(sorted(names))}:\n\n{text}" for text, names in holders.items()]
    sys.stdout.buffer.write((f"\n\n{'=' * 80}\n\n".join(parts) + "\n").encode())


if __name__ == "__main__":
    main()
