// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IListings} from "../../interfaces/IGeoMarket.sol";
import {Batch, Commitment, Owner} from "../../interfaces/Types.sol";
import {Hashes} from "../libraries/Hashes.sol";
import {Payouts} from "../Payouts.sol";
import {Registry} from "./Registry.sol";
import {Rules} from "./Rules.sol";

abstract contract Listings is IListings, Rules, Payouts, Registry {
    /// @dev A Batch as it is stored, in one slot.
    struct StoredBatch {
        uint64 onSale;
        uint40 lockedUntil;
        uint64 openDeliveries;
        bool bonded;
        uint40 refundedAt;
        /// The deadline of the last offer to couriers. The outside sees it as part of the lock.
        uint40 heldUntil;
    }

    /// @dev Filed under the owner, so that whoever finds a batch here has also found whose it is.
    mapping(address owner => mapping(bytes32 id => StoredBatch)) internal _batches;

    function commit(Commitment calldata commitment, bytes32 manifest, address issuer)
        external
        payable
        returns (bytes32 batch)
    {
        uint8 count = commitment.count;
        require(count != 0 && count <= BATCH_LIMIT, BadBatchSize(count, BATCH_LIMIT));
        require(msg.value == DEPOSIT, WrongDeposit(msg.value, DEPOSIT));
        _requireActive(issuer);
        _countCommit();

        batch = batchId(msg.sender, commitment);
        require(_batches[msg.sender][batch].lockedUntil == 0, AlreadyCommitted(batch));
        uint40 lockedUntil = _deadline(DEPOSIT_LOCK);
        _batches[msg.sender][batch] = StoredBatch({
            onSale: uint64((uint256(1) << count) - 1),
            lockedUntil: lockedUntil,
            openDeliveries: 0,
            bonded: true,
            refundedAt: 0,
            heldUntil: 0
        });
        emit Committed(batch, msg.sender, issuer, commitment, manifest, lockedUntil);
    }

    function delist(bytes32 batch, uint64 positions) external {
        _requireOnSale(msg.sender, batch, positions);
        _batches[msg.sender][batch].onSale &= ~positions;
        emit Delisted(batch, positions);
    }

    function refundDeposits(bytes32[] calldata batches) external {
        for (uint256 i; i < batches.length; ++i) {
            bytes32 id = batches[i];
            StoredBatch storage batch = _batches[msg.sender][id];
            require(batch.bonded, NoDeposit(id));
            require(block.timestamp > _lockEnd(batch), DepositLocked(id, _lockEnd(batch)));
            require(batch.openDeliveries == 0, DeliveriesOpen(id, batch.openDeliveries));
            (batch.bonded, batch.refundedAt) = (false, uint40(block.timestamp));
            emit DepositRefunded(id);
        }
        _pay(msg.sender, batches.length * DEPOSIT);
    }

    function batchOf(address owner, bytes32 batch) external view returns (Batch memory) {
        StoredBatch storage stored = _batches[owner][batch];
        return Batch(stored.onSale, _lockEnd(stored), stored.openDeliveries, stored.bonded, stored.refundedAt);
    }

    function batchId(address owner, Commitment calldata commitment) public view returns (bytes32) {
        return Hashes.batchId(DOMAIN, owner, commitment);
    }

    function _requireOnSale(address owner, bytes32 batch, uint64 positions) internal view {
        require(positions != 0 && positions & ~_batches[owner][batch].onSale == 0, NotOnSale(batch, positions));
    }

    function _countCommit() private {
        Owner storage owner = _owners[msg.sender];
        require(owner.registered, NotRegistered(msg.sender));
        uint256 today = block.timestamp / 1 days;
        uint32 commits = owner.day == today ? owner.commits : 0;
        require(commits < DAILY_LIMIT, DailyLimitReached(DAILY_LIMIT, (today + 1) * 1 days));
        (owner.day, owner.commits) = (uint32(today), commits + 1);
    }

    function _lockEnd(StoredBatch storage batch) private view returns (uint40) {
        return batch.lockedUntil > batch.heldUntil ? batch.lockedUntil : batch.heldUntil;
    }
}
