from tests.cli.conftest import dev, town

__all__ = ["dev", "town"]
