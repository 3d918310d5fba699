"""No test downloads, or depends on what the user has downloaded, but for `make test-default`.

The hub's client reads these when it is first imported, which tests/conftest.py may cause.
"""

import os
from pathlib import Path

if "CHILDASR_DOWNLOADS" not in os.environ:
    os.environ["HF_HUB_OFFLINE"] = "1"
    os.environ["HF_HUB_CACHE"] = str(Path(__file__).with_name(".no-downloads"))
    collect_ignore = ["notebooks/aligning_and_assessing.ipynb"]  # It uses the default model.
