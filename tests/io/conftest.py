import warnings

import pytest


@pytest.fixture
def told():
    """Call a reader, and return its frame with the text of all its warnings."""

    def call(reader, *files, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = reader(*files, **options)
        return frame, "\n".join(str(warning.message) for warning in caught)

    return call
