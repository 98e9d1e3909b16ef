"""Finds the example files that come with the package."""

from pathlib import Path

from robust_selection.problem.errors import InputError


def shipped_file(name: str) -> Path:
    """`config/NAME` in a checkout, or under the prefix of a pip or colcon install."""
    packages = Path(__file__).absolute().parents[2]
    # A colcon build with symbolic links leads back to the checkout.
    checkout = Path(__file__).resolve().parents[2]
    folders = [checkout / "config"] if (checkout / "package.xml").is_file() else []
    folders += [
        prefix / "share/robust_selection/config" for prefix in (packages, *packages.parents)
    ]
    for folder in folders:
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"config/{name} is not among the installed files of robust_selection")
