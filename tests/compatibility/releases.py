"""What is on record of each release. Nothing in their folders may be written again by newer code.

`shown.json` is the interface that its user docs show, and `files.tar.xz` holds files that it wrote.
"""

import tarfile
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = ("d28bcc0", "90bc02e")


def unpack(release, folder):
    with tarfile.open(HERE / release / "files.tar.xz") as archive:
        archive.extractall(folder, filter="data")


def leaves(tree, prefix=""):
    if not isinstance(tree, dict):
        return {prefix: tree}
    return {k: v for key in tree for k, v in leaves(tree[key], f"{prefix}/{key}").items()}
