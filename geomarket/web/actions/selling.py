"""The page's sales, from the dropped files to the listing."""

from functools import partial

from geomarket.chain.units import ether, show_address
from geomarket.party.party import Party
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.privacy.choices import privacy_of, set_choices
from geomarket.roles.owner.privacy.summary import summary_of
from geomarket.roles.owner.sale_plan import SalePlan
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.cards import card_json, kind_of
from geomarket.roles.status import Json
from geomarket.web.forms import OptionsForm, SaleForm, Selection
from geomarket.web.previews import data_url
from geomarket.web.uploads import Uploads
from geomarket.web.wording import word
from geomarket.web.work import Work

_SHOWN = 20


class Selling:
    """Reads the files that wait, and lists them."""

    def __init__(self, party: Party, work: Work, uploads: Uploads) -> None:
        self._party = party
        self._work = work
        self._uploads = uploads
        self._owner = Owner(party)

    def read(self) -> Json:
        self._uploads.read(self._party.progress)
        return {}

    def set_options(self, form: OptionsForm) -> Json:
        self._uploads.set_options(form.ids, form.options)
        return self.read()

    def remove(self, form: Selection) -> Json:
        self._uploads.remove(form.ids)
        return self.read()

    def quote_sale(self, form: SaleForm) -> Json:
        terms = SaleTerms.parse(
            self._party,
            price=form.price,
            issuer=form.issuer or None,
            arbiters=form.arbiters.replace(",", " ").split(),
            commitment="rsa" if form.rsa else "merkle",
            title=form.title,
            description=form.description,
            license=form.license,
            preview=form.preview,
            group=form.group,
            keep_deposit=form.keep_deposit,
            **form.choices(),
        )
        self.read()
        uploads = self._uploads.all()
        plan = plan_files(self._party, uploads, terms)
        plan.require_objects()
        finished = [upload.id for upload, done in zip(uploads, plan.finished, strict=True) if done]
        summary = summary_of(plan)
        notes = [
            {"name": upload.name, "text": text}
            for upload in uploads
            if not upload.is_unplaced
            for text in upload.notes
        ]
        return {
            **self._work.propose("Listing", plan.cost, partial(self._sell, form, plan, finished)),
            "objects": len(plan.objects),
            "price": ether(terms.price),
            "issuer": terms.issuer.name,
            "arbiters": [show_address(arbiter) for arbiter in terms.arbiters],
            "disclosure": str(summary or ""),
            "learners": summary and summary._asdict(),
            "cards": _examples(plan),
            "already": len(plan.already),
            "unplaced": sum(upload.is_unplaced for upload in uploads),
            "skipped": [{"name": i.name, "reason": word(why)} for i, why in plan.skipped[:_SHOWN]],
            "skipped_count": len(plan.skipped),
            "omissions": plan.omissions,
            "notes": notes[:_SHOWN],
            "notes_count": len(notes),
            "warnings": [word(warning) for warning in plan.warnings],
            "deferral": plan.deferral and word(plan.deferral),
        }

    def _sell(self, form: SaleForm, plan: SalePlan, finished: list[str]) -> Json:
        if form.choices() and not privacy_of(self._party).is_chosen:
            set_choices(self._party, **form.choices())
        sale = self._owner.sell(plan)
        if sale.problem is None:
            self.remove(Selection(ids=finished))
        return {
            "listed": [listed.id for listed in sale.listed],
            "findable": sale.is_findable,
            "problem": sale.problem and word(sale.problem),
            "caveat": sale.caveat and word(sale.caveat),
            "deferral": plan.deferral and word(plan.deferral),
        }


def _examples(plan: SalePlan) -> list[Json]:
    """The first card of each kind, in the form of a search's result."""
    firsts: dict[str, HashedObject] = {}
    for each in plan.objects:
        kind = kind_of(each.source.media_type, each.card.kind if each.card else None)
        firsts.setdefault(kind, each)
    return [
        {
            **card_json(each.card),
            "kind": kind,
            "media_type": each.source.media_type,
            "size": each.size,
            "price": ether(plan.terms.price),
            "picture": data_url(each.card.preview) if each.card and each.card.preview else None,
        }
        for kind, each in firsts.items()
    ]
