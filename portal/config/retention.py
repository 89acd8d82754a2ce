"""The settings for retention."""

import os

MIS_RETENTION = os.environ.get("MIS_RETENTION", "")
"""As `projected-lmps=30,audit=2555`. It is checked when applied, against the catalog of reports."""
