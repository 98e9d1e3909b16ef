import re
from glob import glob
from os.path import dirname, isfile
from pathlib import Path

from setuptools import find_packages, setup

PACKAGE = "robust_selection"
SHARE = f"share/{PACKAGE}"
# Read as text, since the package cannot be imported before it is installed.
VERSION = re.search('__version__ = "(.+)"', Path(PACKAGE, "__init__.py").read_text("utf-8"))[1]
MESSAGES = ["diagnostic", "geometry", "nav", "sensor", "std", "visualization"]
BAGS = ["lz4", "mcap>=1.6", "rosbags>=0.11", "zstandard"]
PLANNER = ["bottle>=0.13", "ruamel.yaml>=0.18"]
# colcon runs pytest only where the extra `test` names it.
TESTS = ["pandas", "pytest", *BAGS, *PLANNER]
NODES = ["agent", "agent_group", "attacker", "coordinator", "recorder", "world"]

shared_files = sorted(
    path
    for path in glob("launch/*.launch.py") + glob("config/**", recursive=True)
    if isfile(path) and "__pycache__" not in path
)

setup(
    name=PACKAGE,
    version=VERSION,
    description="A robot fleet agrees on the set of actions that serves its worst-off robot best.",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["py.typed", "*.json", "*.jinja", "*.css", "*.html", "*.js", "*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (SHARE, ["package.xml"]),
        *((f"{SHARE}/{dirname(path)}", [path]) for path in shared_files),
    ],
    install_requires=[
        "defusedxml>=0.7",
        "jinja2>=3.0",
        "jsonschema>=3.2",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "openpyxl>=3.0",
        "pillow>=9.0",
        "pyproj>=3.3",
        "pyyaml>=5.4",
        "scipy>=1.8",
    ],
    extras_require={
        "bags": BAGS,
        "compiled": ["numba>=0.55"],
        "planner": PLANNER,
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-std-srvs",
            *(f"ros-{name}-msgs" for name in MESSAGES),
            *BAGS,
        ],
        "test": TESTS,
        "dev": [
            *TESTS,
            "colcon-core",
            "colcon-ros",
            "mypy==1.18.2",
            "pytest-xdist",
            "ruff==0.14.4",
            "selenium>=4.20",
            "setuptools<80",
            "types-PyYAML",
            "wheel",
        ],
    },
    entry_points={
        "console_scripts": [
            f"robust-selection = {PACKAGE}.cli.main:main",
            *(f"{node} = {PACKAGE}.nodes.executables:{node}" for node in NODES),
        ]
    },
)
