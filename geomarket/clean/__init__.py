"""Clean copies of photos and videos, which are rebuilt from a list of what stays."""

from geomarket.clean.formats import clean_copy
from geomarket.clean.giveaways import giveaways, given_away_by
from geomarket.clean.plan import CleanCopy, UncleanableError

__all__ = ["CleanCopy", "UncleanableError", "clean_copy", "giveaways", "given_away_by"]
