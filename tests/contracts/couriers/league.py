"""A buyer who tries to rebuild keys from all that was ever sent, and all that its allies hold."""

from collections import defaultdict
from itertools import combinations, product

from geomarket.crypto import curve, delivery, shares


class League:
    """The buyer, and the couriers that tell it all that they know."""

    def __init__(self, couriers):
        self.couriers = couriers
        self._shares, self._deliveries = [], []

    def see_share(self, deal, share):
        """Whether it is then mined, reverted or reorganised away."""
        self._shares.append((deal, share))

    def see_delivery(self, deal, sent):
        self._deliveries.append((deal, sent))

    def seats_in(self, mandate):
        return {seat for seat, each in enumerate(mandate.seats) if each.courier in self.couriers}

    def seats_seen(self, mandate, handover):
        """The seats that have sent a share of this object, for any offer."""
        return {share.seat for _, share, _ in self._shares_of(mandate, handover)}

    def has_key_of(self, handover, mandates):
        keys = (each.key for each in self._candidates(handover, mandates))
        return handover.key in keys

    def _candidates(self, handover, mandates):
        for deal, sent in self._deliveries:
            yield from delivery.unseal(deal.secret, deal.id, sent) or []
        for mandate in mandates:
            held = self._values(mandate, handover)
            for seats in combinations(held, mandate.threshold):
                for values in product(*(held[seat] for seat in seats)):
                    yield shares.combine(dict(zip(seats, values, strict=True)))

    def _values(self, mandate, handover):
        """For each seat, every pair of values that might be its own."""
        held, allies = defaultdict(set), self.seats_in(mandate)
        for seat in allies:
            held[seat].add(mandate.dealt(handover, seat))
        for deal, (seat, data), index in self._shares_of(mandate, handover):
            if opened := shares.unseal(deal.secret, deal.id, data):
                # One ally is enough to tell the mandate's secret, and so to take the blinding off.
                held[seat].add((_unblinded(deal, seat, opened) if allies else opened)[index])
        return held

    def _shares_of(self, mandate, handover):
        return [
            (deal, share, deal.objects.index(handover))
            for deal, share in self._shares
            if deal.mandate is mandate and handover in deal.objects
        ]


def _unblinded(deal, seat, opened):
    mandate, zeros = deal.mandate, [(0, 0)] * len(opened)
    blinding = shares.blinded(zeros, mandate.secret, deal.id, mandate.threshold, seat)
    return [
        tuple((value - shift) % curve.ORDER for value, shift in zip(values, shifts, strict=True))
        for values, shifts in zip(opened, blinding, strict=True)
    ]
