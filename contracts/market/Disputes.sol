// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IDisputes} from "../../interfaces/IGeoMarket.sol";
import {IVerifier} from "../../interfaces/IVerifier.sol";
import {Batch, CommitmentScheme, Evidence, Lie, Lot, Offer, Outcome, Period, Stage} from "../../interfaces/Types.sol";
import {Delivery} from "../libraries/Delivery.sol";
import {Hashes} from "../libraries/Hashes.sol";
import {Secp256k1} from "../libraries/Secp256k1.sol";
import {MerkleVerifier} from "../verifiers/MerkleVerifier.sol";
import {RsaVerifier} from "../verifiers/RsaVerifier.sol";
import {Exchange} from "./Exchange.sol";

abstract contract Disputes is IDisputes, Exchange {
    address private constant BURN = 0x000000000000000000000000000000000000dEaD;

    IVerifier private immutable MERKLE = new MerkleVerifier();
    IVerifier private immutable RSA = new RsaVerifier();

    mapping(address owner => uint256) public complaintsOf;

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

        StoredEscrow storage escrow = _escrows[id];
        (escrow.status, escrow.deadline) = (Status.Claimed, _deadline(ARBITER_WINDOW));
        emit Claimed(id, offer.arbiter, escrow.deadline);
    }

    function rule(Offer calldata offer, bool forBuyer) external {
        _requireCaller(offer.arbiter);
        bytes32 id = _idAt(offer, Stage.Claimed);
        _requireInTime(id);

        if (forBuyer) _closeLost(id, offer, Outcome.RuledForBuyer);
        else _closeSold(id, offer, Outcome.RuledForOwner);
        _pay(forBuyer ? offer.buyer : offer.owner, offer.payment + BOND);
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

    /// @dev `termsHash` is of the terms that the buyer discloses, and `times` are those that they allow.
    function _dispute(
        Offer calldata offer,
        bytes calldata delivery,
        Evidence calldata evidence,
        bytes32 termsHash,
        Period memory times
    ) private {
        _requireCaller(offer.buyer);
        bytes32 id = offerId(offer);
        uint256 bond = _bondOfDelivered(id);
        _requireInTime(id);
        require(Hashes.delivery(delivery) == _escrows[id].deliveryHash, WrongDelivery());
        require(Secp256k1.isSecretOf(offer.oneTimeKey, evidence.secret), WrongSecret());
        require(termsHash == offer.termsHash, WrongTerms());
        bytes32 batch = _verifyLeaf(offer, evidence);

        Lie lie = Delivery.judge(delivery, id, _indexInDelivery(offer.lots, evidence), evidence, times);
        require(lie != Lie.None, NothingProven());

        _closeLost(id, offer, Outcome.LieProven);
        uint256 slashed = _slash(_batches[offer.owner][batch]);
        emit LieProven(id, batch, evidence.position, lie == Lie.OutsidePeriod ? Lie.OutsideArea : lie, slashed);
        if (lie == Lie.OutsidePeriod) emit OutsidePeriod(id);
        if (slashed != 0) _pay(BURN, slashed - slashed / 2);
        _pay(msg.sender, offer.payment + bond + slashed / 2);
    }

    function _slash(Batch storage batch) private returns (uint256 slashed) {
        slashed = batch.bonded ? DEPOSIT : 0;
        (batch.onSale, batch.bonded) = (0, false);
    }

    /// @dev Reverts unless the evidence's leaf is the one committed for an object of this offer.
    function _verifyLeaf(Offer calldata offer, Evidence calldata evidence) private view returns (bytes32 batch) {
        (uint256 lot, uint8 position) = (evidence.lot, evidence.position);
        require(lot < offer.lots.length && (offer.lots[lot].positions >> position) & 1 == 1, NotInOffer(lot, position));
        batch = offer.lots[lot].batch;
        require(batchId(offer.owner, evidence.commitment) == batch, WrongCommitment(batch));
        bytes32 element = Hashes.element(DOMAIN, offer.owner, position, Hashes.leaf(evidence.leaf));
        verifierOf(evidence.commitment.scheme).verify(evidence.commitment, position, element, evidence.opening);
    }

    function _indexInDelivery(Lot[] calldata lots, Evidence calldata evidence) private pure returns (uint256 index) {
        index = Delivery.count(lots[evidence.lot].positions & ((uint256(1) << evidence.position) - 1));
        for (uint256 i; i < evidence.lot; ++i) {
            index += Delivery.count(lots[i].positions);
        }
    }
}
