// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Offer} from "../../../interfaces/Types.sol";
import {flag, implies, onlyIf, Proof} from "./Proof.sol";

/// @dev What the market owes, and the three properties of a call to it.
/// Storage is read directly, since the views branch. check_views proves that both say the same.
abstract contract MarketBooks is Proof {
    /// @dev The offers, and the deposits of one owner, that a call may open or close. None stands twice.
    struct Stakes {
        bytes32[] offers;
        uint256[] payments;
        address owner;
        bytes32[] batches;
    }

    /// @dev An offer and a batch that stand for all those that are not at stake.
    struct Others {
        bytes32 offer;
        uint256 status;
        address owner;
        bytes32 batch;
        uint256 bonded;
    }

    uint256 internal constant OFFERED = 1;
    uint256 internal constant DELIVERED = 2;
    uint256 internal constant CLAIMED = 3;
    uint256 internal constant CLOSED = 4;
    uint256 internal constant SOLD = 5;
    uint256 internal constant OFFERED_TO_COURIERS = 6;
    uint256 private constant BATCHES_SLOT = 4;
    uint256 private constant ESCROWS_SLOT = 5;
    uint256 private constant SEATS_SLOT = 10;
    uint256 private constant TALLIES_SLOT = 11;
    uint256 private constant BONDED_BIT = 168;

    function setUp() external {
        _deploy();
        // The market only reads from a verifier, so one that accepts every opening stands for both.
        VM.etch(_merkle, hex"00");
        VM.etch(_rsa, hex"00");
        // It only reads from the judge too, so one that answers with its slot 0 stands for every verdict.
        VM.etch(_judge, hex"5f545f5260205ff3");
        VM.store(_judge, 0, bytes32(SVM.createUint(3, "lie")));
        SVM.enableSymbolicStorage(address(_market));
    }

    function _prove(Money memory money, Stakes memory stakes, bytes memory data) internal {
        Others memory others = _anyOthers(stakes);
        (uint256 heldBefore, uint256 closedBefore) = _holdings(stakes);

        _send(money, data);

        (uint256 held, uint256 closed) = _holdings(stakes);
        uint256 status = _status(others.offer);
        uint256 restUntouched = flag(status == others.status) & _isSound(others.owner, others.batch)
            & flag(_isBonded(others.owner, others.batch) == others.bonded);
        for (uint256 i; i < stakes.batches.length; ++i) {
            restUntouched &= _isSound(stakes.owner, stakes.batches[i]);
        }
        uint256 stillClosed = flag(closedBefore & ~closed == 0) & implies(_isClosed(others.status), _isClosed(status));
        unchecked {
            _conclude(money, held - heldBefore, restUntouched, stillClosed);
        }
    }

    /// @dev Puts an offer at stake. The proof goes on once for each status, which spares the solver that search.
    function _addOffer(Stakes memory stakes, Offer memory offer) internal returns (bytes32 id) {
        id = _market.offerId(offer);
        uint256 count = stakes.offers.length;
        bytes32[] memory offers = new bytes32[](count + 1);
        uint256[] memory payments = new uint256[](count + 1);
        for (uint256 i; i < count; ++i) {
            VM.assume(id != stakes.offers[i]);
            (offers[i], payments[i]) = (stakes.offers[i], stakes.payments[i]);
        }
        (offers[count], payments[count]) = (id, offer.payment);
        (stakes.offers, stakes.payments) = (offers, payments);

        uint256 status;
        while (status < OFFERED_TO_COURIERS && SVM.createBool("laterStatus")) ++status;
        VM.store(address(_market), _escrowSlot(id), bytes32(SVM.createUint(248, "escrow") << 8 | status));
    }

    /// @dev Puts deposits at stake. The proof goes on with each one held, and with it gone.
    function _addDeposits(Stakes memory stakes, address owner, bytes32[] memory batches) internal {
        (stakes.owner, stakes.batches) = (owner, batches);
        for (uint256 i; i < batches.length; ++i) {
            for (uint256 j; j < i; ++j) {
                VM.assume(batches[i] != batches[j]);
            }
            uint256 batch = SVM.createUint(80, "afterBonded") << (BONDED_BIT + 8) | SVM.createUint(BONDED_BIT, "batch");
            if (SVM.createBool("bonded")) batch |= 1 << BONDED_BIT;
            VM.store(address(_market), _batchSlot(owner, batches[i]), bytes32(batch));
            VM.assume(_isSound(owner, batches[i]) == 1);
        }
    }

    /// @dev The offer is under `mandate`, and the seats in the mask `posted` have posted.
    function _setTally(bytes32 id, uint32 mandate, uint8 posted) internal {
        uint256 tally = SVM.createUint(208, "shares") << 48 | uint256(posted) << 40;
        tally |= SVM.createUint(8, "threshold") << 32 | mandate;
        VM.store(address(_market), keccak256(abi.encode(id, TALLIES_SLOT)), bytes32(tally));
    }

    /// @dev Gives a seat to `courier`, at any fee.
    function _setSeat(address owner, uint32 mandate, uint256 seat, address courier) internal returns (uint256 fee) {
        fee = SVM.createUint(96, "fee");
        VM.store(address(_market), _seatSlot(owner, mandate, seat), bytes32(fee << 160 | uint160(courier)));
    }

    function _seat(address owner, uint32 mandate, uint256 seat) internal view returns (bytes32) {
        return VM.load(address(_market), _seatSlot(owner, mandate, seat));
    }

    function _openDeliveries(address owner, bytes32 batch) internal view returns (uint256) {
        return uint64(_batch(owner, batch) >> 104);
    }

    function _status(bytes32 id) internal view returns (uint256) {
        return uint8(_escrow(id));
    }

    function _deadline(bytes32 id) internal view returns (uint256) {
        return uint40(_escrow(id) >> 8);
    }

    function _isBonded(address owner, bytes32 batch) internal view returns (uint256) {
        return flag(uint8(_batch(owner, batch) >> BONDED_BIT) != 0);
    }

    /// @dev A batch with a deposit counts as committed, so no commit overwrites it. Every call keeps this true.
    function _isSound(address owner, bytes32 batch) internal view returns (uint256) {
        uint256 lockedUntil = uint40(_batch(owner, batch) >> 64);
        return implies(_isBonded(owner, batch), flag(lockedUntil != 0));
    }

    function _isOpen(uint256 status) internal pure returns (uint256) {
        return flag(status == OFFERED) | flag(status == OFFERED_TO_COURIERS) | flag(status == DELIVERED) | flag(status == CLAIMED);
    }

    function _isClosed(uint256 status) internal pure returns (uint256) {
        return flag(status == CLOSED) | flag(status == SOLD);
    }

    function _anyOthers(Stakes memory stakes) private returns (Others memory others) {
        others.offer = bytes32(SVM.createUint(256, "otherOffer"));
        others.owner = address(uint160(SVM.createUint(160, "otherOwner")));
        others.batch = bytes32(SVM.createUint(256, "otherBatch"));
        for (uint256 i; i < stakes.offers.length; ++i) {
            VM.assume(others.offer != stakes.offers[i]);
        }
        for (uint256 i; i < stakes.batches.length; ++i) {
            VM.assume(flag(others.owner != stakes.owner) | flag(others.batch != stakes.batches[i]) == 1);
        }
        VM.assume(_isSound(others.owner, others.batch) == 1);
        others.status = _status(others.offer);
        others.bonded = _isBonded(others.owner, others.batch);
    }

    /// @dev The market holds the payment of an open offer, the bond of a claim, and the deposit of a bonded batch.
    /// @return held The ether held for the stakes.
    /// @return closed Bit i is set if offer i is closed.
    function _holdings(Stakes memory stakes) private view returns (uint256 held, uint256 closed) {
        unchecked {
            for (uint256 i; i < stakes.offers.length; ++i) {
                uint256 status = _status(stakes.offers[i]);
                held += onlyIf(_isOpen(status), stakes.payments[i]) + onlyIf(flag(status == CLAIMED), _bond);
                closed |= _isClosed(status) << i;
            }
            for (uint256 i; i < stakes.batches.length; ++i) {
                held += onlyIf(_isBonded(stakes.owner, stakes.batches[i]), _deposit);
            }
        }
    }

    function _escrow(bytes32 id) private view returns (uint256) {
        return uint256(VM.load(address(_market), _escrowSlot(id)));
    }

    function _batch(address owner, bytes32 batch) private view returns (uint256) {
        return uint256(VM.load(address(_market), _batchSlot(owner, batch)));
    }

    function _escrowSlot(bytes32 id) private pure returns (bytes32) {
        return keccak256(abi.encode(id, ESCROWS_SLOT));
    }

    function _seatSlot(address owner, uint32 mandate, uint256 seat) private pure returns (bytes32) {
        bytes32 seats = keccak256(abi.encode(mandate, keccak256(abi.encode(owner, SEATS_SLOT))));
        return keccak256(abi.encode(seat, seats));
    }

    function _batchSlot(address owner, bytes32 batch) private pure returns (bytes32) {
        return keccak256(abi.encode(batch, keccak256(abi.encode(owner, BATCHES_SLOT))));
    }
}
