"""Where the reference recordings are. They are not part of the repository."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("MEP_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no reference recordings: set MEP_TEST_DATA")
