from tests.money.conftest import town
from tests.roles.conftest import make_world, world

__all__ = ["make_world", "town", "world"]
