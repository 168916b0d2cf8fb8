import pytest

from .crew import Crew


@pytest.fixture
def crew(world):
    return Crew(world)
