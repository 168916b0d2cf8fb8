from tests.exports.conftest import bought_file
from tests.roles.conftest import make_world, world

__all__ = ["bought_file", "make_world", "world"]
