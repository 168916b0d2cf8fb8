"""The page's sales, from the dropped files to the listing."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from geomarket.chain.units import ether, show_address
from geomarket.errors import InputError
from geomarket.geo.typed import parse_position
from geomarket.notices import Notice, named
from geomarket.party.party import Party
from geomarket.roles.owner import review
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.couriers.appointing import decline_suggestion, suggested_couriers
from geomarket.roles.owner.couriers.cover import told_to_couriers
from geomarket.roles.owner.inventory import path_key
from geomarket.roles.owner.licenses import decode_license
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.privacy.choices import Privacy, privacy_of, set_choices
from geomarket.roles.owner.privacy.summary import departures_of, first_answer, summary_of
from geomarket.roles.owner.sale_plan import SalePlan, require_fee_limit
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.cards import card_json, kind_of
from geomarket.roles.status import Json
from geomarket.roles.wanted.selling import Demand
from geomarket.web.archive import zipped
from geomarket.web.forms import LicenseFile, OptionsForm, PositionForm, SaleForm, Selection
from geomarket.web.previews import data_url
from geomarket.web.uploads import Upload, Uploads
from geomarket.web.wording import word_for
from geomarket.web.work import Work

_SHOWN = 20
_UNTICKED = Notice("you unticked it")


class Selling:
    """Reads the files that wait, and lists them."""

    def __init__(self, party: Party, work: Work, uploads: Uploads) -> None:
        self._party = party
        self._word = word_for(party)
        self._work = work
        self._uploads = uploads
        self._owner = Owner(party)
        self._reviewed: dict[str, SalePlan] = {}
        """The last plan, by its proposal, while its files are there."""

    def read(self) -> Json:
        self._uploads.read(self._party.progress)
        return {}

    def set_options(self, form: OptionsForm) -> Json:
        self._uploads.set_options(form.ids, form.options)
        return self.read()

    def set_position(self, form: PositionForm) -> Json:
        position = parse_position(form.at)
        self._uploads.set_position(form.ids, position)
        return {**self.read(), "at": position.degrees}

    def remove(self, form: Selection) -> Json:
        self._reviewed = {}
        self._uploads.remove(form.ids)
        return self.read()

    def read_license(self, form: LicenseFile) -> Json:
        try:
            return {"text": decode_license(form.content)}
        except InputError as error:
            # The form has no field for this file's encoding.
            advice = ": paste its text instead" if error.remedy else ""
            raise InputError(error.cause + advice) from None

    def quote_sale(self, form: SaleForm) -> Json:
        standing = privacy_of(self._party)
        terms = self._terms(form)
        self.read()
        uploads, unticked = self._uploads.parted(form.leave_out)
        for upload in unticked:
            upload.left_out = [_UNTICKED]
        if unticked and not any(
            u.reading and u.reading.points and not u.is_sidecar for u in uploads
        ):
            raise InputError("every file is unticked: tick what you want to list")
        if form.request:
            demand = Demand.find(self._party, terms.issuer.name, [form.request], form.price)
            plan, answers, left_over = demand.plan(uploads, terms)
        else:
            plan, answers, left_over = plan_files(self._party, uploads, terms), [], set()
        reasons = review.reasons_left_out(plan, [u.last_cut for u in uploads if u.last_cut])
        finished = []
        for upload, why, is_finished in zip(uploads, reasons, plan.finished, strict=True):
            upload.left_out = why
            if is_finished and not why and upload.path not in left_over:
                finished.append(upload.id)
        plan.require_objects()
        require_fee_limit(self._party, [plan])
        summary = summary_of(plan)
        notes = [
            {"name": upload.name, "text": text}
            for upload in uploads
            if not upload.is_unplaced
            for text in upload.notes
        ]
        remembered = _still_open(form, standing)
        is_chosen = standing.is_chosen or bool(remembered.keys() - {"clean"})
        chosen = replace(standing.changed(**remembered), is_chosen=is_chosen)
        departures = [*filter(None, [first_answer(standing, chosen)]), *departures_of(plan, chosen)]
        sell = partial(self._sell, form, standing, plan, finished)
        quote = self._work.propose("Listing", plan.cost, sell)
        self._reviewed = {quote["proposal"]: plan}
        return {
            **quote,
            "objects": len(plan.objects),
            "planned": [review.planned_json(each) for each in plan.objects],
            "files": _files_json(plan, uploads),
            "unticked": named(upload.name for upload in unticked),
            "price": ether(terms.price),
            "issuer": terms.issuer.name,
            "answers": answers,
            "arbiters": [show_address(arbiter) for arbiter in terms.arbiters],
            "departures": [each._asdict() for each in departures],
            "disclosure": str(summary or ""),
            "learners": summary
            and {**summary._asdict(), "couriers": told_to_couriers(self._party)},
            "cards": _examples(plan),
            "already": len(plan.already),
            "unplaced": sum(upload.is_unplaced for upload in uploads),
            "skipped": [
                {"name": i.name, "reason": self._word(why)} for i, why in plan.skipped[:_SHOWN]
            ],
            "skipped_count": len(plan.skipped),
            "omissions": plan.omissions,
            "notes": notes[:_SHOWN],
            "notes_count": len(notes),
            "warnings": [self._word(warning) for warning in plan.warnings],
            "giveaways": [self._word(warning) for warning in review.giveaway_warnings(plan)],
            "deferral": plan.deferral and self._word(plan.deferral),
        }

    def archive_of(self, proposal: str) -> Iterator[bytes]:
        """What buyers would get from a quoted sale, as a zip."""
        if (plan := self._reviewed.get(proposal)) is None:
            raise InputError("this quote is used or too old: ask for a new one")
        return zipped((o.header.name, o.size, review.content_of_planned(o)) for o in plan.objects)

    def _terms(self, form: SaleForm) -> SaleTerms:
        """The tick for clean copies counts as a standing choice, so it cannot override a zone."""
        this_sale = None
        if form.originals:
            this_sale = False
        elif form.clean and privacy_of(self._party).clean is False:
            this_sale = True
        terms = SaleTerms.parse(
            self._party,
            price=form.price,
            issuer=form.issuer or None,
            arbiters=form.arbiters.replace(",", " ").split(),
            commitment="rsa" if form.rsa else "merkle",
            title=form.title,
            description=form.description,
            license=form.license,
            license_text=form.license_text,
            preview=form.preview,
            group=form.group,
            keep_deposit=form.keep_deposit,
            again=form.again,
            max_fee=form.max_fee.strip(),
            is_attended=True,
            precision=form.precision,
            show_time=form.show_time,
            details=form.details,
            clean=this_sale,
        )
        if this_sale is None:
            return terms._replace(privacy=terms.privacy.changed(clean=form.clean))
        return terms

    def _sell(self, form: SaleForm, standing: Privacy, plan: SalePlan, finished: list[str]) -> Json:
        """`standing` is what the review compared the sale with."""
        if replace(privacy_of(self._party), zones=standing.zones) != standing:
            raise InputError("your standing choices changed after this review: review it again")
        if remembered := _still_open(form, standing):
            set_choices(self._party, **remembered)
        sale = self._owner.sell(plan)
        if suggested_couriers(self._party):  # the form has offered them, and does so only once
            decline_suggestion(self._party)
        if sale.problem is None:
            self.remove(Selection(ids=finished))
        return {
            "listed": [listed.id for listed in sale.listed],
            "findable": sale.is_findable,
            "problem": sale.problem and self._word(sale.problem),
            "twins": plan.twins_notice and self._word(plan.twins_notice),
            "caveat": sale.caveat and self._word(sale.caveat),
            "deferral": plan.deferral and self._word(plan.deferral),
        }


def _still_open(form: SaleForm, standing: Privacy) -> Json:
    """The form's answers to the standing choices that were never made. The sale makes them."""
    return {
        name: value
        for name, value in form.choices().items()
        if (standing.clean is None if name == "clean" else not standing.is_chosen)
    }


def _files_json(plan: SalePlan, uploads: list[Upload]) -> list[Json]:
    planned = review.planned_files(plan)
    return [
        {"id": upload.id, "name": upload.name, **file.to_json()}
        for upload in uploads
        if (file := planned.get(path_key(upload.path)))
    ]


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
