// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IDisputes} from "../../interfaces/IGeoMarket.sol";
import {IVerifier} from "../../interfaces/IVerifier.sol";
import {CommitmentScheme, Evidence, Lie, Offer, Outcome, Period, Stage} from "../../interfaces/Types.sol";
import {Delivery} from "../libraries/Delivery.sol";
import {Hashes} from "../libraries/Hashes.sol";
import {Secp256k1} from "../libraries/Secp256k1.sol";
import {Judge} from "../verifiers/Judge.sol";
import {Exchange} from "./Exchange.sol";

abstract contract Disputes is IDisputes, Exchange {
    address private constant BURN = 0x000000000000000000000000000000000000dEaD;

    IVerifier private immutable MERKLE;
    IVerifier private immutable RSA;
    Judge internal immutable JUDGE;

    mapping(address owner => uint256) public complaintsOf;

    constructor(IVerifier merkle, IVerifier rsa, Judge judge) {
        (MERKLE, RSA, JUDGE) = (merkle, rsa, judge);
    }

    function dispute(Offer calldata offer, bytes calldata delivery, Evidence calldata evidence) external {
        _dispute(offer, delivery, evidence, Hashes.terms(evidence.termsSalt, evidence.area), Delivery.anyTime());
    }

    function disputeDated(
        Offer calldata offer,
        bytes calldata delivery,
        Evidence calldata evidence,
        Period calldata period
    ) external {
        bytes32 termsHash = Hashes.datedTerms(evidence.termsSalt, evidence.area, period);
        _dispute(offer, delivery, evidence, termsHash, Delivery.timesIn(period));
    }

    function claim(Offer calldata offer) external payable {
        _requireCaller(offer.buyer);
        require(offer.arbiter != address(0), NoArbiter());
        require(msg.value == BOND, WrongBond(msg.value, BOND));
        bytes32 id = _idAt(offer, Stage.Delivered);
        _requireInTime(id);
        _requireCouriersDone(id);

        StoredEscrow storage escrow = _escrows[id];
        (escrow.status, escrow.deadline) = (Status.Claimed, _deadline(ARBITER_WINDOW));
        emit Claimed(id, offer.arbiter, escrow.deadline);
    }

    function rule(Offer calldata offer, bool forBuyer) external {
        _requireCaller(offer.arbiter);
        bytes32 id = _idAt(offer, Stage.Claimed);
        _requireInTime(id);

        uint256 amount = offer.payment;
        if (forBuyer) _closeLost(id, offer, Outcome.RuledForBuyer);
        else amount = _closeSold(id, offer, Outcome.RuledForOwner);
        _pay(forBuyer ? offer.buyer : offer.owner, amount + BOND);
    }

    function complain(Offer calldata offer) external {
        _requireCaller(offer.buyer);
        bytes32 id = offerId(offer);
        require(_escrows[id].status == Status.Sold, NoSaleToComplainOf(id));

        _escrows[id].status = Status.Closed;
        ++complaintsOf[offer.owner];
        emit Complained(id, offer.owner);
    }

    function verifierOf(CommitmentScheme scheme) public view returns (IVerifier) {
        return scheme == CommitmentScheme.Merkle ? MERKLE : RSA;
    }

    /// @dev Reverts unless the caller may now dispute the offer. Returns its id, and the bond held with it.
    function _disputable(Offer calldata offer) internal view returns (bytes32 id, uint256 bond) {
        _requireCaller(offer.buyer);
        id = offerId(offer);
        bond = _bondOfDelivered(id);
        _requireInTime(id);
    }

    /// @dev `termsHash` is of the terms that the buyer discloses. Returns the object's index in the delivery.
    function _verifyEvidence(Offer calldata offer, Evidence calldata evidence, bytes32 termsHash)
        internal
        view
        returns (uint256 index)
    {
        require(Secp256k1.isSecretOf(offer.oneTimeKey, evidence.secret), WrongSecret());
        require(termsHash == offer.termsHash, WrongTerms());
        _verifyLeaf(offer, evidence);
        uint256 before = offer.lots[evidence.lot].positions & ((uint256(1) << evidence.position) - 1);
        return Delivery.countIn(offer.lots[:evidence.lot]) + Delivery.count(before);
    }

    function _refundLie(bytes32 id, Offer calldata offer, Evidence calldata evidence, Lie lie, uint256 bond) internal {
        require(lie != Lie.None, NothingProven());
        _closeLost(id, offer, Outcome.LieProven);
        bytes32 batch = offer.lots[evidence.lot].batch;
        uint256 slashed = _slash(_batches[offer.owner][batch]);
        emit LieProven(id, batch, evidence.position, lie == Lie.OutsidePeriod ? Lie.OutsideArea : lie, slashed);
        if (lie == Lie.OutsidePeriod) emit OutsidePeriod(id);
        if (slashed != 0) _pay(BURN, slashed - slashed / 2);
        _pay(msg.sender, offer.payment + bond + slashed / 2);
    }

    /// @dev `times` are those that the disclosed terms allow.
    function _dispute(
        Offer calldata offer,
        bytes calldata delivery,
        Evidence calldata evidence,
        bytes32 termsHash,
        Period memory times
    ) private {
        (bytes32 id, uint256 bond) = _disputable(offer);
        require(Hashes.delivery(delivery) == _escrows[id].deliveryHash, WrongDelivery());
        uint256 index = _verifyEvidence(offer, evidence, termsHash);
        _refundLie(id, offer, evidence, JUDGE.judgeDelivery(delivery, id, index, evidence, times), bond);
    }

    function _slash(StoredBatch storage batch) private returns (uint256 slashed) {
        slashed = batch.bonded ? DEPOSIT : 0;
        (batch.onSale, batch.bonded) = (0, false);
    }

    /// @dev Reverts unless the evidence's leaf is the one committed for an object of this offer.
    function _verifyLeaf(Offer calldata offer, Evidence calldata evidence) private view {
        (uint256 lot, uint8 position) = (evidence.lot, evidence.position);
        require(lot < offer.lots.length && (offer.lots[lot].positions >> position) & 1 == 1, NotInOffer(lot, position));
        bytes32 batch = offer.lots[lot].batch;
        require(batchId(offer.owner, evidence.commitment) == batch, WrongCommitment(batch));
        bytes32 element = Hashes.element(DOMAIN, offer.owner, position, Hashes.leaf(evidence.leaf));
        verifierOf(evidence.commitment.scheme).verify(evidence.commitment, position, element, evidence.opening);
    }
}
