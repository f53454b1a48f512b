from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
SLOW_FOLDERS = ("cluster", "commands", "manual", "service")
SLOW_FILES = ("test_browser", "test_outlook", "test_days", "test_elasticity", "test_files")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the folder of reference data is not beside this checkout")
    return SHARED


def pytest_collection_modifyitems(items):
    """Besides those that say so themselves, these are slow."""
    for item in items:
        if "shared" in item.fixturenames or item.path.parent.name in SLOW_FOLDERS or item.path.stem in SLOW_FILES:
            item.add_marker(pytest.mark.slow)
