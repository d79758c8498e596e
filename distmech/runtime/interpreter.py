"""Tells a job's shell which Python the cluster runs on, since that one need not be on its PATH."""

import os
import sys

VARIABLE = "DISTMECH_PYTHON"


def publish() -> None:
    os.environ[VARIABLE] = sys.executable
