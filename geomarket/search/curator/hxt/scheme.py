"""Hidden Cross-Tags (Lai et al., CCS 2018) over best-range-cover keywords.

buyer (HXT's server)                        curator (HXT's client)
1. start                               ->   stag and xtokens of each sub-query, shuffled
2. places of xtoken^y in the filter    ->   a hidden-vector token for each
3. the tuples that passed              ->   their references, if inside the paid area
"""

from geomarket.search.curator.hxt import buyer as hxt_buyer
from geomarket.search.curator.hxt import curator as hxt_curator
from geomarket.search.curator.hxt import setup as hxt_setup
from geomarket.search.interfaces import CuratorScheme


class Hxt:
    """The `hxt` scheme."""

    build = staticmethod(hxt_setup.build)
    answer = staticmethod(hxt_curator.answer)
    search = staticmethod(hxt_buyer.search)


SCHEME: CuratorScheme = Hxt()
