from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def ricker():
    """A user's model file."""
    return Path(__file__).with_name("ricker.toml")
