"""Sending money to a wallet from the page."""

from geomarket.party.party import Party
from geomarket.party.sends import mark_reported
from geomarket.roles.status import Json
from geomarket.roles.wallet import plan_send
from geomarket.web.forms import SendForm, ShownSendForm
from geomarket.web.wording import word
from geomarket.web.work import Work


class Sending:
    """Quotes a transfer. It is made once the user confirms it."""

    def __init__(self, party: Party, work: Work) -> None:
        self._party = party
        self._work = work

    def quote(self, form: SendForm) -> Json:
        plan = plan_send(self._party, **form.model_dump())

        def send() -> Json:
            outcome = plan.carry_out()
            text = word(outcome.notice(self._party.market.coin))
            return {**outcome.to_json(), **plan.to_json(), "text": text}

        if plan.earlier:
            return send()
        proposal = self._work.propose("Sending", plan.cost, send)
        return {**proposal, **plan.to_json(), "lines": plan.lines()}

    def acknowledge(self, form: ShownSendForm) -> Json:
        """The page has shown a result. A tab that was closed before then never says so."""
        mark_reported(self._party, bytes.fromhex(form.transaction[2:]))
        return {}
