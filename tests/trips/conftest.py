import os

import pandas as pd
import pytest

from tests.trips.cases import Imported


@pytest.fixture
def imported(tmp_path, tmp_path_factory):
    """Import paths, or one file made from rows, a data frame, text or bytes."""
    scratch = tmp_path_factory.mktemp("cleaned")

    def run(*sources, **options):
        content = sources[0]
        if not isinstance(content, os.PathLike):
            if isinstance(content, list | pd.DataFrame):
                content = pd.DataFrame(content).to_csv(index=False)
            sources = [tmp_path / "trips.csv"]
            sources[0].write_bytes(content.encode() if isinstance(content, str) else content)
        return Imported(scratch, sources, **options)

    return run
