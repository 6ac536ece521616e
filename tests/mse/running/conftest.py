import os
import sys

import pytest

# It needs POSIX signals and process groups, and cannot even be imported without them.
collect_ignore = [] if os.name == "posix" else ["test_faults.py"]


def pytest_runtest_setup(item):
    if item.name == "test_a_full_disk" and sys.platform != "linux":
        pytest.skip("only Linux can limit the files of another process")
