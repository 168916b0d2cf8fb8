"""Finds all that an account has sent, on a node that has no index by sender and little old state.

Each transaction has its own nonce, so one that is missing shows as a gap between two known ones.
It is looked for by the hashes that the home signed, in blocks with the account's events, by halving
the gap wherever the node has the state, and last in the gap's other blocks, from both ends.
"""

from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from geomarket.chain.calls import Block, Transaction
from geomarket.party import signed
from geomarket.party.party import Party

_MOST_PROBES = 2_000
_MOST_SCANNED = 200
"""What one run spends on gaps: questions for a nonce, and whole blocks. The next run goes on."""


class Gap(NamedTuple):
    """Nonces that were used from block `first` to block `last`, by transactions not yet found."""

    nonces: range
    first: int
    last: int


class OwnTransactions:
    """An account's transactions from the market's first block up to `top`. Finds are cached."""

    def __init__(self, party: Party, top: Block, next_nonce: int) -> None:
        self._party = party
        self._node, self._cache = party.market.node, party.market.cache
        self._top = top
        self._next_nonce = next_nonce
        self._oldest_state = 0
        self._probes_left, self._scans_left = _MOST_PROBES, _MOST_SCANNED
        self._forget_if_reorganised()
        self._found: dict[int, Transaction] = {}
        query = "SELECT * FROM transactions WHERE account = ? AND block <= ?"
        for _, *row, value, gas_cost in self._cache.rows(query, party.address, top.number):
            self._found[row[0]] = Transaction._make([*row, int(value), int(gas_cost)])
        query = "SELECT block FROM searched_blocks WHERE account = ?"
        self._searched = {block for (block,) in self._cache.rows(query, party.address)}

    def find(self, event_blocks: Iterable[int]) -> tuple[list[Transaction], list[Gap]]:
        """The transactions in order, and the gaps that are left."""
        self._ask_by_hash()
        blocks = sorted(set(event_blocks))
        for gap in self._gaps():
            self._search(gap, [block for block in blocks if gap.first <= block <= gap.last])
        narrowed = []
        for gap in self._gaps():
            for part in self._halve(gap):
                if part.first == part.last:
                    self._search(part, [part.first])
                narrowed += self._parts(part)
        left = []
        for gap in sorted(narrowed, key=lambda gap: gap.last - gap.first):
            blocks = list(islice(self._unsearched(gap), self._scans_left))
            self._scans_left -= self._search(gap, blocks)
            # A nonce that is in no block of its gap was used before the market, or by EIP-7702.
            left += [part for part in self._parts(gap) if [*islice(self._unsearched(part), 1)]]
        return sorted(self._found.values()), sorted(left, key=lambda gap: gap.nonces.start)

    def _forget_if_reorganised(self) -> None:
        """All that is cached lies under one block. If the chain still has that, all of it holds."""
        account = self._party.address
        query = "SELECT block, hash FROM searched_to WHERE account = ?"
        for number, hash_ in self._cache.rows(query, account):
            block = self._top if number == self._top.number else self._node.block(number)
            if block is None or block.hash != hash_:
                with self._cache.transaction():
                    self._cache.write("DELETE FROM transactions WHERE account = ?", account)
                    self._cache.write("DELETE FROM searched_blocks WHERE account = ?", account)
                    self._cache.write("DELETE FROM block_times")
            elif number >= self._top.number:
                return
        top = self._top.number, self._top.hash
        self._cache.write("INSERT OR REPLACE INTO searched_to VALUES (?, ?, ?)", account, *top)

    def _gaps(self) -> list[Gap]:
        whole = Gap(range(self._next_nonce), self._party.market.file.block, self._top.number)
        return self._parts(whole)

    def _parts(self, gap: Gap) -> list[Gap]:
        """What is left of a gap, between the transactions that have been found."""
        known = sorted((n, found.block) for n, found in self._found.items() if n in gap.nonces)
        ends = [(gap.nonces.start - 1, gap.first), *known, (gap.nonces.stop, gap.last)]
        parts = (Gap(range(a + 1, b), first, last) for (a, first), (b, last) in pairwise(ends))
        return [part for part in parts if part.nonces]

    def _ask_by_hash(self) -> None:
        party = self._party
        signed.keep_outbox(party.state, party.account.outbox)
        hashes = signed.hashes(party.state)
        for done, (nonce, hash_) in enumerate(hashes):
            if nonce < self._next_nonce and nonce not in self._found:
                party.progress("reading receipts", done, len(hashes))
                self._keep(self._node.sent(party.address, hash_))

    def _halve(self, gap: Gap) -> Iterator[Gap]:
        """Splits a gap by the account's nonce after a block, as far as the node can tell that."""
        nonces, first, last = gap
        while nonces and self._probes_left:
            middle = (max(first, self._oldest_state) + last) // 2
            if middle >= last:
                break
            self._probes_left -= 1
            if (used := self._node.nonce_after(self._party.address, middle)) is None:
                self._oldest_state = middle + 1
                continue
            earlier = max(0, used - nonces.start)
            yield from self._halve(Gap(nonces[:earlier], first, middle))
            nonces, first = nonces[earlier:], middle + 1
        if nonces:
            yield Gap(nonces, first, last)

    def _unsearched(self, gap: Gap) -> Iterator[int]:
        """From both ends inwards, since a failure or a cancellation is seldom far from its job."""
        blocks = range(gap.first, gap.last + 1)
        inwards = (blocks[~(n // 2) if n % 2 else n // 2] for n in range(len(blocks)))
        return (block for block in inwards if block not in self._searched)

    def _search(self, gap: Gap, blocks: list[int]) -> int:
        """Reads blocks until the gap is closed, and returns how many it read."""
        account, read = self._party.address, 0
        for block in blocks:
            if all(nonce in self._found for nonce in gap.nonces):
                break
            if block in self._searched:
                continue
            self._party.progress("looking for your transactions", read, len(blocks))
            read += 1
            if (transactions := self._node.sent_in(account, block)) is not None:
                for transaction in transactions:
                    self._keep(transaction)
                self._cache.write(
                    "INSERT OR IGNORE INTO searched_blocks VALUES (?, ?)", account, block
                )
                self._searched.add(block)
        return read

    def _keep(self, found: Transaction | None) -> None:
        if found and self._party.market.file.block <= found.block <= self._top.number:
            self._found[found.nonce] = found
            signed.keep(self._party.state, [(found.nonce, found.hash)])
            self._cache.write(
                "INSERT OR REPLACE INTO transactions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                *(self._party.address, *found[:-2], str(found.value), str(found.gas_cost)),
            )
