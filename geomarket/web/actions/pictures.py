"""The pictures of an owner's things, which the page asks for as it shows them."""

from functools import lru_cache

from geomarket.errors import InputError
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.things.pictures import lines_of, photo_of
from geomarket.roles.status import Json
from geomarket.web.forms import RidesForm

_PHOTOS_KEPT = 500


class Pictures:
    """Draws photos and rides from what their owner has sealed or kept."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self.photo = lru_cache(_PHOTOS_KEPT)(self._photo)

    def lines(self, form: RidesForm) -> Json:
        rides = (lines_of(self._party, Inventory(self._party).with_ids(ids)) for ids in form.rides)
        return {"rides": [[[tag.degrees for tag in line] for line in lines] for lines in rides]}

    def _photo(self, id_: str) -> bytes:
        for own in Inventory(self._party).with_ids([id_]):
            if jpeg := photo_of(self._party, own):
                return jpeg
        raise InputError("no picture of this can be made")
