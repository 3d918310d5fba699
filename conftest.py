"""No test downloads, or depends on what the user has downloaded.

The hub's client reads these when it is first imported, which tests/conftest.py may cause.
"""

import os
from pathlib import Path

os.environ["HF_HUB_OFFLINE"] = "1"
os.environ["HF_HUB_CACHE"] = str(Path(__file__).with_name(".no-downloads"))
