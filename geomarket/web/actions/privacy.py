"""The owner's standing choices, hidden zones and exposure."""

from geomarket.geo.box import Box
from geomarket.geo.typed import parse_distance, parse_place
from geomarket.party.party import Party
from geomarket.roles.owner.privacy import choices
from geomarket.roles.owner.privacy.exposure import exposure_of
from geomarket.roles.owner.privacy.zones import on_sale_in, originals_notice
from geomarket.roles.status import Json
from geomarket.web.forms import ChoicesForm, NameForm, ZoneForm
from geomarket.web.wording import word_for


def set_choices(party: Party, form: ChoicesForm) -> Json:
    before = choices.privacy_of(party).to_json()
    after = choices.set_choices(party, **form.choices()).to_json()
    return {**after, "is_new": after != before}


def hide(party: Party, form: ZoneForm) -> Json:
    place = parse_place(form.near)
    zone = choices.hide(party, form.name.strip(), place.position, parse_distance(form.radius))
    return {
        "name": zone.name,
        "area": zone.box.degrees,
        "note": place.note,
        "on_sale": _on_sale_in(party, zone.box),
    }


def unhide(party: Party, form: NameForm) -> Json:
    choices.unhide(party, form.name)
    return {}


def exposure(party: Party) -> Json:
    """With what is still on sale in each hidden zone, or may give one away."""
    zones = choices.privacy_of(party).zones
    originals = originals_notice(party) if zones else None
    return {
        **exposure_of(party).to_json(),
        "zones": [{"name": name, "on_sale": _on_sale_in(party, box)} for name, box in zones],
        "originals": originals and word_for(party)(originals),
    }


def _on_sale_in(party: Party, area: Box) -> list[Json]:
    return [{"id": own.id, "name": own.label} for own in on_sale_in(party, area)]
