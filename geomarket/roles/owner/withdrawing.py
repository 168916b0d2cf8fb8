"""Takes an owner's objects off sale, by their ids or by the files that they came from."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from geomarket.chain import gas
from geomarket.chain.records import object_id
from geomarket.chain.sending import OvertakenError
from geomarket.chain.types import positions_in
from geomarket.errors import InputError
from geomarket.notices import named, run
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.owner.already_listed import fingerprints_in, listings_from
from geomarket.roles.owner.inventory import Inventory, OwnObject, path_key
from geomarket.roles.owner.privacy.withdrawn import ban
from geomarket.roles.owner.recovery import lost_ids, recover
from geomarket.roles.owner.things.grouping import ID_DIGITS, thing_id

OFF_SALE = "it is off sale already"
NONE_ON_SALE = "nothing of yours is on sale"

_TRIES = 3
_LIKE_AN_ID = re.compile(r"\s*[0-9a-fA-F]{8,}-\d+\s*")


@dataclass(frozen=True)
class Withdrawal(Plan[list[str]]):
    """A plan that returns the ids that it took off sale."""

    on_sale: Sequence[str] = ()
    """What it would take off sale."""
    why_nothing: str = OFF_SALE
    """What to say if that is nothing."""


def plan_withdrawal(
    party: Party, names: Sequence[str] | None, *, for_good: bool = False
) -> Withdrawal:
    """Plans to withdraw ids, files or folders. None stands for all that is on sale."""
    ids = chosen_ids(party, names, or_withdrawn=for_good)
    banned = _with_their_twins(party, ids) if for_good else []
    ids = list(dict.fromkeys(ids + [own.id for own in banned]))
    # Read now, since the issuer lets go of the content once it is off sale.
    held = fingerprints_in(party, [o for o in banned if o.is_cut])
    unknown = {id_ for id_, fingerprints in held.items() if not fingerprints}
    unknown |= set(ids) - {own.id for own in banned} if for_good else set()
    warning = None
    if unknown:
        warning = f"No store has {named(sorted(unknown))}, so a later sale may not know it again."
    on_sale = [(batch.id, at) for batch, at in map(party.market.locate, ids) if batch.sells(at)]
    batches = {batch for batch, _ in on_sale}
    cost = Cost.of_gas(party.market, len(batches) * gas.SMALL_CALL)

    def carry_out() -> list[str]:
        if banned:
            ban(party, banned, held)
        _forget_repricings(party, set(ids))
        return withdraw(party, ids)

    why_nothing = NONE_ON_SALE if names is None else OFF_SALE
    return Withdrawal(cost, carry_out, warning, [object_id(*each) for each in on_sale], why_nothing)


def plan_withdrawing_lost(party: Party) -> Withdrawal:
    """Plans to withdraw what can no longer be delivered or downloaded."""
    party.sync()
    recover(party, now=True, patient=True)
    return replace(plan_withdrawal(party, lost_ids(party)), why_nothing="nothing on sale is lost")


def withdraw(party: Party, ids: Sequence[str], approval: Approval | None = None) -> list[str]:
    """Takes objects off sale, and returns those that were still on sale."""
    with party.locked_and_synced():
        masks: dict[bytes, int] = defaultdict(int)
        withdrawn = []
        for batch, slot in map(party.market.locate, ids):
            if batch.owner != party.address:
                raise InputError(f"{object_id(batch.id, slot)} is another owner's object")
            if batch.sells(slot):
                masks[batch.id] |= 1 << slot
                withdrawn.append(object_id(batch.id, slot))
        for tries_left in reversed(range(_TRIES)):
            calls = [party.market.contract.delist(*each) for each in masks.items()]
            failed = [sent for sent in party.send_all(calls, approval) if sent.error]
            if failed and not (tries_left and isinstance(failed[0].error, OvertakenError)):
                failed[0].require()
            party.sync()
            if not failed:
                break
            masks = {
                b: left for b, m in masks.items() if (left := m & party.market.batch(b).on_sale)
            }
    return list(dict.fromkeys(withdrawn))


def chosen_ids(
    party: Party, names: Sequence[str] | None, *, or_withdrawn: bool = False
) -> list[str]:
    party.sync()
    inventory = Inventory(party)
    if names is None:
        batches = inventory.batches()
        return [object_id(batch.id, at) for batch in batches for at in positions_in(batch.on_sale)]
    ids: list[str] = []
    objects: list[OwnObject] | None = None
    for name in names:
        if _LIKE_AN_ID.fullmatch(name) and not Path(name).exists():
            batch, slot = party.market.locate(name)
            ids.append(object_id(batch.id, slot))
            continue
        if objects is None:
            recover(party, now=True)
            objects = inventory.objects() if or_withdrawn else inventory.on_sale()
        found = _from_file(party, Path(name), objects)
        if not found and len(name) == ID_DIGITS:
            its = [own for own in inventory.objects() if thing_id(own) == name]
            found = [own.id for own in its if own.is_on_sale or or_withdrawn]
            found = found or [own.id for own in its[-1:]]  # so that it is said to be off sale
        if not found:
            raise InputError(
                f"{name[:200]!r} is not an object's id, and nothing on sale came from such a file",
                run("status", purpose="to see your listings"),
            )
        ids += found
    return list(dict.fromkeys(ids))


def _forget_repricings(party: Party, ids: set[str]) -> None:
    """Gives up each unfinished reprice that made one of these, or `serve` would list it again."""
    waiting = dict(party.state.rows("SELECT id, issuer FROM repricings"))
    objects = Inventory(party).on_sale() if waiting else []
    made = {(o.batch.issuer, o.header.sha256, o.header.tag) for o in objects if o.id in ids}
    olds = [o.id for o in objects if (waiting.get(o.id), o.header.sha256, o.header.tag) in made]
    party.state.write_many("DELETE FROM repricings WHERE id = ?", zip(set(olds) - ids))


def _with_their_twins(party: Party, ids: list[str]) -> list[OwnObject]:
    """The objects, and the other listings of the same content, such as a reprice makes."""
    recover(party, now=True)
    objects, chosen = Inventory(party).objects(), set(ids)
    contents = {(own.header.sha256, own.header.tag) for own in objects if own.id in chosen}
    return [own for own in objects if (own.header.sha256, own.header.tag) in contents]


def _from_file(party: Party, path: Path, objects: list[OwnObject]) -> list[str]:
    """The listings of a file or folder, known by its path or by what it holds now."""
    key = path_key(path)
    inside = key.rstrip(os.sep.encode()) + os.sep.encode()
    ids = [
        own.id for own in objects if own.path and (own.path == key or own.path.startswith(inside))
    ]
    if path.exists() and len(ids) < len(objects):
        ids += [own.id for own in listings_from(party, path, objects)]
    return ids
