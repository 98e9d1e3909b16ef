import os
import sys
import tempfile
from pathlib import Path

sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[1])]
# The programs that tests start find this checkout from any folder, whether installed or not.
_paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _paths))
# No node that a test starts keeps its state in the user's own folder.
_ros_home = tempfile.TemporaryDirectory(prefix="ros_home_")
os.environ["ROS_HOME"] = _ros_home.name
# Tests run side by side, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure():
    from robust_selection.cli import output

    output.QUIET_SECONDS = 600  # on a busy machine, a command's standard error stays the same
