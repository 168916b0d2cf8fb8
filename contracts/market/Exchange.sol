// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IExchange} from "../../interfaces/IGeoMarket.sol";
import {Escrow, Lot, Offer, Outcome, Stage} from "../../interfaces/Types.sol";
import {Delivery} from "../libraries/Delivery.sol";
import {Hashes} from "../libraries/Hashes.sol";
import {Secp256k1} from "../libraries/Secp256k1.sol";
import {Listings} from "./Listings.sol";

abstract contract Exchange is IExchange, Listings {
    /// @dev The values of Stage, and two more, which the outside sees as Closed and as Offered.
    enum Status {
        Unknown,
        Offered,
        Delivered,
        Claimed,
        Closed,
        /// Closed with the owner paid, and the buyer has not complained.
        Sold,
        OfferedToCouriers
    }

    /// @dev An Escrow as it is stored. It fills one slot, so a flag for Sold would cost each sale another.
    struct StoredEscrow {
        Status status;
        uint40 deadline;
        /// Zero until the owner delivers, even if couriers have.
        bytes26 deliveryHash;
    }

    /// @dev Covers a receiver that burns all the gas it is given, and the credit that it then gets.
    uint256 private constant BOND_RETURN_GAS = 250_000;

    /// @dev A closed offer keeps its slot, so that it can never be made again.
    mapping(bytes32 id => StoredEscrow) internal _escrows;

    function makeOffer(Offer calldata offer, bytes calldata terms) external payable returns (bytes32 id) {
        return _makeOffer(offer, terms, Status.Offered);
    }

    function decline(Offer calldata offer) external {
        _requireCaller(offer.owner);
        bytes32 id = _idAt(offer, Stage.Offered);
        require(_escrows[id].status == Status.Offered, CannotDecline(id));
        _close(id, Status.Closed, Outcome.Declined);
        _pay(offer.buyer, offer.payment);
    }

    function expire(Offer calldata offer) external {
        bytes32 id = _idAt(offer, Stage.Offered);
        _requireOverdue(id);
        _close(id, Status.Closed, Outcome.Expired);
        _pay(offer.buyer, offer.payment);
    }

    function deliver(Offer calldata offer, bytes calldata delivery) external {
        _requireCaller(offer.owner);
        bytes32 id = offerId(offer);
        StoredEscrow storage escrow = _escrows[id];
        if (escrow.deliveryHash != 0) revert WrongStage(id, _stageOf(id));
        _requireDeliveryWindow(id);

        uint40 deadline = escrow.status == Status.Delivered ? escrow.deadline : _markDelivered(id, offer);
        uint256 length = Delivery.length(Delivery.countIn(offer.lots));
        require(delivery.length == length, WrongDeliveryLength(delivery.length, length));
        escrow.deliveryHash = Hashes.delivery(delivery);
        emit Delivered(id, deadline, delivery);
    }

    function settle(Offer[] calldata offers) external {
        for (uint256 i; i < offers.length; ++i) {
            Offer calldata offer = offers[i];
            bytes32 id = offerId(offer);
            // Another party can close an offer just ahead of this call, or from within one of its payments.
            if (_stageOf(id) == Stage.Closed) continue;
            uint256 bond = _bondOfDelivered(id);
            if (msg.sender != offer.buyer) _requireOverdue(id);
            // Giving up a claim costs its bond, or a buyer could settle just ahead of a ruling against it.
            uint256 forfeited = block.timestamp > _escrows[id].deadline ? 0 : bond;
            uint256 earned = _closeSold(id, offer, Outcome.Settled);
            if (bond == forfeited) {
                _pay(offer.owner, earned + forfeited);
            } else {
                // Else a party that takes ether cheaply only in estimates could keep the other from its money.
                require(gasleft() >= BOND_RETURN_GAS, TooLittleGas(BOND_RETURN_GAS));
                _pay(offer.owner, earned);
                _pay(offer.buyer, bond);
            }
        }
    }

    function escrowOf(bytes32 id) external view returns (Escrow memory) {
        return Escrow(_stageOf(id), _escrows[id].deadline, _escrows[id].deliveryHash);
    }

    function offerId(Offer calldata offer) public view returns (bytes32) {
        return Hashes.offerId(DOMAIN, offer);
    }

    function _makeOffer(Offer calldata offer, bytes calldata terms, Status status) internal returns (bytes32 id) {
        address owner = offer.owner;
        _requireCaller(offer.buyer);
        require(msg.value == offer.payment, WrongPayment(msg.value, offer.payment));
        require(owner != msg.sender, OwnOffer());
        require(offer.arbiter != msg.sender && offer.arbiter != owner, PartyAsArbiter(offer.arbiter));
        require(Secp256k1.isPoint(offer.oneTimeKey), BadOneTimeKey(offer.oneTimeKey));

        Lot[] calldata lots = offer.lots;
        uint256 count = 0;
        for (uint256 i; i < lots.length; ++i) {
            Lot calldata lot = lots[i];
            _requireOnSale(owner, lot.batch, lot.positions);
            count += Delivery.count(lot.positions);
        }
        require(count != 0 && count <= BASKET_LIMIT, BadBasketSize(count, BASKET_LIMIT));

        id = _idAt(offer, Stage.Unknown);
        uint40 deadline = _deadline(DELIVERY_WINDOW);
        _escrows[id] = StoredEscrow(status, deadline, 0);
        emit Offered(id, msg.sender, owner, offer, deadline, terms);
    }

    /// @dev Holds the deposits until the offer is closed, and opens the dispute window.
    function _markDelivered(bytes32 id, Offer calldata offer) internal returns (uint40 deadline) {
        StoredEscrow storage escrow = _escrows[id];
        // An offer to couriers has itself kept the deposits in place.
        uint256 refundLimit = escrow.status == Status.Offered ? escrow.deadline - DELIVERY_WINDOW : type(uint256).max;
        mapping(bytes32 id => StoredBatch) storage batches = _batches[offer.owner];
        Lot[] calldata lots = offer.lots;
        for (uint256 i; i < lots.length; ++i) {
            StoredBatch storage batch = batches[lots[i].batch];
            require(batch.refundedAt < refundLimit, RefundedSinceOffer(lots[i].batch, batch.refundedAt));
            ++batch.openDeliveries;
        }
        // Not counted from now, or the owner would choose when the buyer has to be back.
        deadline = escrow.deadline + DISPUTE_WINDOW;
        (escrow.status, escrow.deadline) = (Status.Delivered, deadline);
    }

    /// @dev Pays any couriers, and returns what is left of the payment for the owner.
    function _closeSold(bytes32 id, Offer calldata offer, Outcome outcome) internal returns (uint256 earned) {
        ++_owners[offer.owner].sales;
        _release(offer, EARLY_REFUND);
        _close(id, Status.Sold, outcome);
        return offer.payment - _payCouriers(id, offer.owner);
    }

    function _payCouriers(bytes32 id, address owner) internal virtual returns (uint256 fees);

    function _closeLost(bytes32 id, Offer calldata offer, Outcome outcome) internal {
        ++_owners[offer.owner].disputesLost;
        _release(offer, false);
        _close(id, Status.Closed, outcome);
    }

    function _idAt(Offer calldata offer, Stage stage) internal view returns (bytes32 id) {
        id = offerId(offer);
        Stage found = _stageOf(id);
        require(found == stage, WrongStage(id, found));
    }

    /// @dev The bond held with an offer. Reverts unless the offer has its delivery and is still open.
    function _bondOfDelivered(bytes32 id) internal view returns (uint256 bond) {
        Stage stage = _stageOf(id);
        require(stage == Stage.Delivered || stage == Stage.Claimed, WrongStage(id, stage));
        bond = stage == Stage.Claimed ? BOND : 0;
    }

    function _requireCaller(address expected) internal view {
        require(msg.sender == expected, WrongCaller(msg.sender, expected));
    }

    function _requireInTime(bytes32 id) internal view {
        uint40 deadline = _escrows[id].deadline;
        require(block.timestamp <= deadline, TooLate(id, deadline));
    }

    /// @dev Reverts unless the offer can still take a delivery or a share.
    function _requireDeliveryWindow(bytes32 id) internal view {
        Stage stage = _stageOf(id);
        require(stage == Stage.Offered || stage == Stage.Delivered, WrongStage(id, stage));
        uint40 deadline = _escrows[id].deadline - (stage == Stage.Delivered ? DISPUTE_WINDOW : 0);
        require(block.timestamp <= deadline, TooLate(id, deadline));
    }

    /// @dev Reverts while more shares, or the owner, could still mend what couriers have delivered.
    function _requireCouriersDone(bytes32 id) internal view {
        StoredEscrow storage escrow = _escrows[id];
        if (escrow.status != Status.Delivered || escrow.deliveryHash != 0) return;
        uint40 deadline = escrow.deadline - DISPUTE_WINDOW;
        require(block.timestamp > deadline, TooEarly(id, deadline));
    }

    function _close(bytes32 id, Status status, Outcome outcome) private {
        _escrows[id].status = status;
        emit Closed(id, outcome);
    }

    /// @dev Lets go of the deposits that a delivery held.
    function _release(Offer calldata offer, bool endLock) private {
        mapping(bytes32 id => StoredBatch) storage batches = _batches[offer.owner];
        Lot[] calldata lots = offer.lots;
        for (uint256 i; i < lots.length; ++i) {
            StoredBatch storage batch = batches[lots[i].batch];
            --batch.openDeliveries;
            if (endLock) batch.lockedUntil = uint40(block.timestamp - 1);
        }
    }

    function _stageOf(bytes32 id) private view returns (Stage) {
        Status status = _escrows[id].status;
        if (status == Status.OfferedToCouriers) return Stage.Offered;
        return status == Status.Sold ? Stage.Closed : Stage(uint8(status));
    }

    function _requireOverdue(bytes32 id) private view {
        uint40 deadline = _escrows[id].deadline;
        require(block.timestamp > deadline, TooEarly(id, deadline));
    }
}
