// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ICouriers} from "../../../interfaces/ICouriers.sol";
import {IDisputes, IExchange, IListings, IRegistry} from "../../../interfaces/IGeoMarket.sol";
import {
    Commitment, CommitmentScheme, Coverage, Evidence, Lot, Offer, Period, Seat, Share, Stage
} from "../../../interfaces/Types.sol";
import {MarketBooks} from "./MarketBooks.sol";
import {flag, onlyIf} from "./Proof.sol";

/// @dev One proof for each function of the market that writes. Each says whom the call is to pay.
contract MarketProofs is MarketBooks {
    address private constant BURN = 0x000000000000000000000000000000000000dEaD;
    /// @dev Calls that count objects loop over these bits, so there they are fixed.
    uint64 private constant TWO_OBJECTS = 0x5;
    /// @dev Points and secrets only feed ecrecover, which to halmos may answer anything. So they are fixed too.
    uint256 private constant CURVE_INPUT = 7;
    /// @dev Where one call pays twice, the solver is too slow unless the parties have fixed addresses.
    address private constant BUYER = address(0xB0B);
    address private constant OWNER = address(0xA11CE);
    address private constant STRANGER = address(0xE5E);
    address private constant COURIER = address(0xC0);
    address private constant LAST_COURIER = address(0xC4);
    uint32 private constant MANDATE = 9;

    function check_register() external {
        _proveFree(abi.encodeCall(IRegistry.register, ()));
    }

    function check_registerIssuer(bytes32 name, Coverage memory coverage, string memory uri, bytes memory key)
        external
    {
        _proveFree(abi.encodeCall(IRegistry.registerIssuer, (name, coverage, uri, key)));
    }

    function check_moveIssuer(string memory uri) external {
        _proveFree(abi.encodeCall(IRegistry.moveIssuer, (uri)));
    }

    function check_publishIndex(bytes32 index) external {
        _proveFree(abi.encodeCall(IRegistry.publishIndex, (index)));
    }

    function check_retireIssuer() external {
        _proveFree(abi.encodeCall(IRegistry.retireIssuer, ()));
    }

    function check_delist(bytes32 batch, uint64 positions) external {
        _proveFree(abi.encodeCall(IListings.delist, (batch, positions)));
    }

    function check_commit(Commitment memory commitment, bytes32 manifest, address issuer) external {
        Money memory money = _anyCallWithEther(address(_market));
        Stakes memory stakes;
        _addDeposit(stakes, money.caller, _market.batchId(money.caller, commitment));
        _prove(money, stakes, abi.encodeCall(IListings.commit, (commitment, manifest, issuer)));
    }

    function check_refundDeposits(bytes32[] memory batches) external {
        Money memory money = _anyCall(address(_market));
        Stakes memory stakes;
        _addDeposits(stakes, money.caller, batches);
        _pays(money, money.caller, batches.length * _deposit);
        _prove(money, stakes, abi.encodeCall(IListings.refundDeposits, (batches)));
    }

    function check_refundDeposits_sameBatchTwice(bytes32 batch) external {
        Money memory money = _anyCall(address(_market));
        Stakes memory stakes;
        _addDeposit(stakes, money.caller, batch);
        bytes32[] memory batches = new bytes32[](2);
        (batches[0], batches[1]) = (batch, batch);
        VM.prank(money.caller);
        (bool succeeded,) = address(_market).call(abi.encodeCall(IListings.refundDeposits, (batches)));
        assert(!succeeded);
    }

    function check_withdraw(bool toItself) external {
        Money memory money = _anyCall(address(_market));
        Stakes memory none;
        _prove(money, none, _withdrawal(money, toItself));
    }

    function check_makeOffer(bytes memory terms) external {
        Offer memory offer = _countedOffer(2);
        bytes memory data = abi.encodeCall(IExchange.makeOffer, (offer, terms));
        _prove(_anyCallWithEther(address(_market)), _stakesOf(offer), data);
    }

    function check_decline() external {
        Offer memory offer = _anyOffer(2);
        _proveEnding(offer, offer.buyer, offer.payment, abi.encodeCall(IExchange.decline, (offer)));
    }

    function check_expire() external {
        Offer memory offer = _anyOffer(2);
        _proveEnding(offer, offer.buyer, offer.payment, abi.encodeCall(IExchange.expire, (offer)));
    }

    function check_deliver() external {
        Offer memory offer = _countedOffer(2);
        bytes memory data = abi.encodeCall(IExchange.deliver, (offer, _anyDelivery(4)));
        _prove(_anyCall(address(_market)), _stakesOf(offer), data);
    }

    function check_settle() external {
        Offer[] memory offers = new Offer[](1);
        offers[0] = _withFixedParties(_anyOffer(1));
        _setTally(_market.offerId(offers[0]), MANDATE, 0);
        _proveSettlement(_anyCall(address(_market)), offers, 0);
    }

    function check_settle_sameOfferTwice() external {
        Offer[] memory offers = new Offer[](2);
        offers[0] = _withFixedParties(_anyOffer(1));
        offers[1] = offers[0];
        Money memory money = _anyCall(address(_market));
        money.caller = STRANGER;
        _setTally(_market.offerId(offers[0]), MANDATE, 0);
        _proveSettlement(money, offers, 0);
    }

    function check_settle_withCouriers() external {
        Offer[] memory offers = new Offer[](1);
        offers[0] = _withFixedParties(_anyOffer(1));
        Money memory money = _fundedCall(BUYER);
        _proveSettlement(money, offers, _paysCouriers(money, offers[0]));
    }

    function check_claim() external {
        Offer memory offer = _anyOffer(2);
        _prove(_anyCallWithEther(address(_market)), _stakesOf(offer), abi.encodeCall(IDisputes.claim, (offer)));
    }

    function check_rule(bool forBuyer) external {
        Offer memory offer = _anyOffer(2);
        if (!forBuyer) _setTally(_market.offerId(offer), MANDATE, 0);
        address winner = forBuyer ? offer.buyer : offer.owner;
        _proveEnding(offer, winner, offer.payment + _bond, abi.encodeCall(IDisputes.rule, (offer, forBuyer)));
    }

    function check_rule_withCouriers() external {
        Offer memory offer = _withFixedParties(_anyOffer(1));
        Money memory money = _fundedCall(STRANGER);
        unchecked {
            uint256 fees = _paysCouriers(money, offer);
            _pays(money, OWNER, offer.payment - fees + _bond);
        }
        _prove(money, _stakesOf(offer), abi.encodeCall(IDisputes.rule, (offer, false)));
    }

    function check_complain() external {
        Offer memory offer = _anyOffer(2);
        _prove(_anyCall(address(_market)), _stakesOf(offer), abi.encodeCall(IDisputes.complain, (offer)));
    }

    function check_dispute(Evidence memory evidence, bytes memory delivery) external {
        Offer memory offer = _disputedOffer(evidence);
        _proveDispute(offer, abi.encodeCall(IDisputes.dispute, (offer, delivery, evidence)));
    }

    function check_disputeDated(Evidence memory evidence, bytes memory delivery) external {
        Offer memory offer = _disputedOffer(evidence);
        _proveDispute(offer, abi.encodeCall(IDisputes.disputeDated, (offer, delivery, evidence, Period(1, 2))));
    }

    function check_registerCourier(bytes32 name, bytes32 key, uint96 fee) external {
        _proveFree(abi.encodeCall(ICouriers.registerCourier, (name, key, fee)));
    }

    function check_setCourierFee(uint96 fee) external {
        _proveFree(abi.encodeCall(ICouriers.setCourierFee, (fee)));
    }

    function check_appoint(Seat[] memory seats, uint8 threshold, bytes32 key, bytes32 salt) external {
        _proveFree(abi.encodeCall(ICouriers.appoint, (seats, threshold, key, salt)));
    }

    /// @dev So an open offer pays the couriers and fees that it was made under.
    function check_appoint_keepsEarlierSeats(Seat[] memory seats, address owner, uint32 mandate, uint8 seat) external {
        VM.assume(mandate <= _market.mandateOf(owner).number);
        bytes32 before = _seat(owner, mandate, seat);
        _send(_anyCall(address(_market)), abi.encodeCall(ICouriers.appoint, (seats, 1, 0, 0)));
        assert(_seat(owner, mandate, seat) == before);
    }

    function check_offerToCouriers(bytes memory terms, uint32 mandate) external {
        Offer memory offer = _countedOffer(2);
        bytes memory data = abi.encodeCall(ICouriers.offerToCouriers, (offer, terms, mandate));
        _prove(_anyCallWithEther(address(_market)), _stakesOf(offer), data);
    }

    function check_postShare(bool lastSeat) external {
        Offer memory offer = _countedOffer(2);
        Stakes memory stakes = _stakesOf(offer);
        _setTally(stakes.offers[0], MANDATE, 0x6);
        uint8 seat = lastSeat ? 4 : 0;
        _prove(_anyCall(address(_market)), stakes, abi.encodeCall(ICouriers.postShare, (offer, seat, _anyShare(4))));
    }

    /// @dev In the delivery window of an open offer, whatever has become of its batch and of the owner's mandate.
    function check_postShare_revertsOnlyForGas() external {
        Offer memory offer = _countedOffer(1);
        bytes32 id = _stakesOf(offer).offers[0];
        _setTally(id, MANDATE, 0x6);
        _setSeat(offer.owner, MANDATE, 0, COURIER);
        uint256 disputeWindow = _market.policy().disputeWindow;
        VM.assume(flag(_status(id) == OFFERED_TO_COURIERS) | flag(_status(id) == DELIVERED) == 1);
        VM.assume(block.timestamp + onlyIf(flag(_status(id) == DELIVERED), disputeWindow) <= _deadline(id));
        VM.assume(_deadline(id) + disputeWindow <= type(uint40).max);
        VM.assume(_openDeliveries(offer.owner, offer.lots[0].batch) < type(uint64).max);
        bytes memory data = abi.encodeCall(ICouriers.postShare, (offer, 0, _anyShare(2)));
        VM.prank(COURIER);
        (bool succeeded, bytes memory reply) = address(_market).call(data);
        assert(succeeded || bytes4(reply) == IExchange.TooLittleGas.selector);
    }

    function check_disputeShares(Evidence memory evidence) external {
        Offer memory offer = _disputedOffer(evidence);
        Share[] memory shares = new Share[](2);
        (shares[0], shares[1]) = (Share(2, _anyShare(2)), Share(0, _anyShare(2)));
        _proveDispute(offer, abi.encodeCall(ICouriers.disputeShares, (offer, shares, evidence, true, Period(1, 2))));
    }

    function check_views(bytes32 id, address account, bytes32 batch) external view {
        Stage stage = _market.escrowOf(id).stage;
        assert(flag(stage == Stage.Closed) == _isClosed(_status(id)));
        assert(stage == Stage.Closed || uint256(stage) == (_status(id) == OFFERED_TO_COURIERS ? OFFERED : _status(id)));
        assert(_market.escrowOf(id).deadline == _deadline(id));
        assert(flag(_market.batchOf(account, batch).bonded) == _isBonded(account, batch));
        assert(_market.credit(account) == _credit(address(_market), account));
    }

    /// @dev For a call that pays nobody, and touches no offer or deposit.
    function _proveFree(bytes memory data) private {
        Stakes memory none;
        _prove(_anyCall(address(_market)), none, data);
    }

    function _proveEnding(Offer memory offer, address payee, uint256 amount, bytes memory data) private {
        Money memory money = _anyCall(address(_market));
        _pays(money, payee, amount);
        _prove(money, _stakesOf(offer), data);
    }

    /// @dev An open offer pays its owner once. A claim's bond follows it, or goes back once the arbiter is overdue.
    function _proveSettlement(Money memory money, Offer[] memory offers, uint256 fees) private {
        Offer memory offer = offers[0];
        Stakes memory stakes = _stakesOf(offer);
        uint256 status = _status(stakes.offers[0]);
        // The couriers' dues are set for an offer that is open.
        if (money.partyCount != 0) VM.assume(_isOpen(status) == 1);
        VM.assume(fees <= offer.payment);
        uint256 toOwner = onlyIf(_isOpen(status), offer.payment - fees);
        uint256 toBuyer;
        if (status == CLAIMED) {
            if (block.timestamp > _deadline(stakes.offers[0])) toBuyer = _bond;
            else toOwner += _bond;
        }
        _pays(money, offer.owner, toOwner);
        _pays(money, offer.buyer, toBuyer);
        _prove(money, stakes, abi.encodeCall(IExchange.settle, (offers)));
    }

    /// @dev Seats 0 and 2 have posted, seat 4 may have, and the others have not. The courier in seat 2 has code.
    function _paysCouriers(Money memory money, Offer memory offer) private returns (uint256 fees) {
        fees = _paysSeat(money, 0, COURIER) + _paysSeat(money, 2, _fees);
        uint8 posted = 0x5;
        if (SVM.createBool("lastPosted")) (posted, fees) = (0x15, fees + _paysSeat(money, 4, LAST_COURIER));
        _setTally(_market.offerId(offer), MANDATE, posted);
    }

    function _paysSeat(Money memory money, uint256 seat, address courier) private returns (uint256 fee) {
        fee = _setSeat(OWNER, MANDATE, seat, courier);
        _pays(money, courier, fee);
    }

    /// @dev The market holds enough for any payment. Each one that might fail would double the paths.
    function _fundedCall(address caller) private returns (Money memory money) {
        (money.target, money.caller, money.balanceBefore) = (address(_market), caller, 2 ** 100);
        VM.deal(money.target, money.balanceBefore);
    }

    /// @dev The buyer gets its payment, any bond and half of any deposit. The other half is burnt.
    function _proveDispute(Offer memory offer, bytes memory data) private {
        Money memory money = _anyCall(address(_market));
        Stakes memory stakes = _stakesOf(offer);
        _addDeposit(stakes, offer.owner, offer.lots[0].batch);
        if (SVM.createBool("byBuyer")) money.caller = BUYER;
        else money.caller = SVM.createBool("byOwner") ? OWNER : STRANGER;
        uint256 bond = onlyIf(flag(_status(stakes.offers[0]) == CLAIMED), _bond);
        uint256 slashed = onlyIf(_isBonded(offer.owner, offer.lots[0].batch), _deposit);
        unchecked {
            _pays(money, offer.buyer, offer.payment + bond + (slashed >> 1));
            _pays(money, BURN, slashed - (slashed >> 1));
        }
        _prove(money, stakes, data);
    }

    function _anyOffer(uint256 lots) private returns (Offer memory offer) {
        offer.buyer = _anyParty(address(_market), "buyer");
        offer.owner = _anyParty(address(_market), "owner");
        offer.arbiter = address(uint160(SVM.createUint(160, "arbiter")));
        offer.payment = SVM.createUint(96, "payment");
        offer.oneTimeKey = SVM.createUint(256, "oneTimeKey");
        offer.termsHash = bytes32(SVM.createUint(256, "termsHash"));
        offer.lots = new Lot[](lots);
        for (uint256 i; i < lots; ++i) {
            offer.lots[i] = Lot(bytes32(SVM.createUint(256, "batch")), uint64(SVM.createUint(64, "positions")));
        }
    }

    function _countedOffer(uint256 lots) private returns (Offer memory offer) {
        offer = _anyOffer(lots);
        offer.oneTimeKey = CURVE_INPUT;
        for (uint256 i; i < lots; ++i) {
            offer.lots[i].positions = TWO_OBJECTS;
        }
    }

    function _withFixedParties(Offer memory offer) private pure returns (Offer memory) {
        (offer.buyer, offer.owner) = (BUYER, OWNER);
        return offer;
    }

    /// @dev Points the evidence at the offer's second object.
    function _disputedOffer(Evidence memory evidence) private returns (Offer memory) {
        (evidence.lot, evidence.position) = (0, 2);
        evidence.secret = CURVE_INPUT;
        evidence.commitment.scheme = CommitmentScheme.Merkle;
        return _withFixedParties(_countedOffer(1));
    }

    function _anyDelivery(uint256 objects) private pure returns (bytes memory) {
        return abi.encodePacked(CURVE_INPUT, SVM.createBytes(48 * objects, "delivery"));
    }

    function _anyShare(uint256 objects) private pure returns (bytes memory) {
        return SVM.createBytes(32 + 64 * objects, "share");
    }

    function _stakesOf(Offer memory offer) private returns (Stakes memory stakes) {
        _addOffer(stakes, offer);
    }

    function _addDeposit(Stakes memory stakes, address owner, bytes32 batch) private {
        bytes32[] memory batches = new bytes32[](1);
        batches[0] = batch;
        _addDeposits(stakes, owner, batches);
    }
}
