// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ICouriers} from "../../interfaces/ICouriers.sol";
import {Courier, Evidence, Lie, Mandate, Offer, Period, Seat, Share} from "../../interfaces/Types.sol";
import {Delivery} from "../libraries/Delivery.sol";
import {Hashes} from "../libraries/Hashes.sol";
import {MAX_SEATS, Shares} from "../libraries/Shares.sol";
import {Disputes} from "./Disputes.sol";

abstract contract Couriers is ICouriers, Disputes {
    /// @dev What an offer for couriers has beside its escrow. It is all zero for any other offer.
    struct Tally {
        uint32 mandate;
        uint8 threshold;
        /// Bit i is set once seat i has posted.
        uint8 posted;
        /// A running hash of the shares.
        bytes26 sharesHash;
    }

    /// @dev More than marking an offer as delivered takes under any fork: once, and for each of its lots.
    uint256 private constant MARKING_GAS = 20_000;

    mapping(address courier => Courier) private _couriers;
    mapping(bytes32 name => address) private _courierNamed;
    mapping(address owner => Mandate) private _mandates;
    /// @dev Never changed once written, so an offer keeps the couriers and fees that it was made under.
    mapping(address owner => mapping(uint32 mandate => mapping(uint256 seat => Seat))) private _seats;
    mapping(bytes32 id => Tally) private _tallies;

    function registerCourier(bytes32 name, bytes32 key, uint96 fee) external {
        require(!_couriers[msg.sender].registered, AlreadyRegistered(msg.sender));
        require(_courierNamed[name] == address(0), CourierNameTaken(name, _courierNamed[name]));
        _courierNamed[name] = msg.sender;
        _couriers[msg.sender].registered = true;
        emit CourierRegistered(msg.sender, name, key);
        setCourierFee(fee);
    }

    function appoint(Seat[] calldata seats, uint8 threshold, bytes32 key, bytes32 salt) external {
        require(seats.length <= MAX_SEATS && threshold <= seats.length, BadMandate(seats.length, threshold));
        require(threshold != 0 || seats.length == 0, BadMandate(seats.length, threshold));
        uint32 number = _mandates[msg.sender].number + 1;
        mapping(uint256 seat => Seat) storage stored = _seats[msg.sender][number];
        uint128 fees = 0;
        for (uint256 i; i < seats.length; ++i) {
            (address courier, uint96 fee) = (seats[i].courier, seats[i].fee);
            require(_couriers[courier].registered, NotACourier(courier));
            require(fee >= _couriers[courier].fee, FeeTooLow(courier, _couriers[courier].fee));
            for (uint256 j; j < i; ++j) {
                require(stored[j].courier != courier, AppointedTwice(courier));
            }
            stored[i] = Seat(courier, fee);
            fees += fee;
        }
        _mandates[msg.sender] = Mandate(number, threshold, fees);
        emit Appointed(msg.sender, number, seats, threshold, key, salt);
    }

    function offerToCouriers(Offer calldata offer, bytes calldata terms, uint32 mandate)
        external
        payable
        returns (bytes32 id)
    {
        Mandate storage present = _mandates[offer.owner];
        require(present.number == mandate && present.threshold != 0, NotTheMandate(mandate));
        require(msg.value >= present.fees, FeesNotCovered(msg.value, present.fees));
        id = _makeOffer(offer, terms, Status.OfferedToCouriers);
        _tallies[id] = Tally(mandate, present.threshold, 0, 0);
        for (uint256 i; i < offer.lots.length; ++i) {
            _batches[offer.owner][offer.lots[i].batch].heldUntil = _escrows[id].deadline;
        }
        emit OfferedToCouriers(id, mandate);
    }

    function postShare(Offer calldata offer, uint8 seat, bytes calldata share) external {
        bytes32 id = offerId(offer);
        Tally storage tally = _tallies[id];
        require(tally.mandate != 0, NotForCouriers(id));
        _requireCaller(_seats[offer.owner][tally.mandate][seat].courier);
        _requireDeliveryWindow(id);
        require((tally.posted >> seat) & 1 == 0, AlreadyPosted(id, seat));
        uint256 length = Shares.length(Delivery.countIn(offer.lots));
        require(share.length == length, WrongDeliveryLength(share.length, length));

        tally.posted |= uint8(1) << seat;
        tally.sharesHash = Hashes.shares(tally.sharesHash, seat, share);
        emit SharePosted(id, msg.sender, seat, share);
        // Couriers estimate their gas at the same time, and the share that comes last must not run out.
        uint256 needed = (offer.lots.length + 1) * MARKING_GAS;
        require(gasleft() >= needed, TooLittleGas(needed));
        if (_escrows[id].status == Status.OfferedToCouriers && Delivery.count(tally.posted) == tally.threshold) {
            emit Delivered(id, _markDelivered(id, offer), "");
        }
    }

    function disputeShares(
        Offer calldata offer,
        Share[] calldata shares,
        Evidence calldata evidence,
        bool isDated,
        Period calldata period
    ) external {
        (bytes32 id, uint256 bond) = _disputable(offer);
        require(_escrows[id].deliveryHash == 0, WrongDelivery());
        _requireCouriersDone(id);
        require(_hashOf(shares) == _tallies[id].sharesHash, WrongDelivery());

        uint256 index = _verifyEvidence(offer, evidence, _termsHash(evidence, isDated, period));
        Period memory times = isDated ? Delivery.timesIn(period) : Delivery.anyTime();
        Lie lie = JUDGE.judgeShares(shares, _tallies[id].threshold, id, index, evidence, times);
        _refundLie(id, offer, evidence, lie, bond);
    }

    function courierOf(address courier) external view returns (Courier memory) {
        return _couriers[courier];
    }

    function mandateOf(address owner) external view returns (Mandate memory) {
        return _mandates[owner];
    }

    function setCourierFee(uint96 fee) public {
        require(_couriers[msg.sender].registered, NotACourier(msg.sender));
        _couriers[msg.sender].fee = fee;
        emit CourierFeeSet(msg.sender, fee);
    }

    /// @dev No courier's code runs here, so none can burn the gas that the owner's payment needs.
    function _payCouriers(bytes32 id, address owner) internal override returns (uint256 fees) {
        Tally storage tally = _tallies[id];
        uint256 posted = tally.posted;
        for (uint256 i; posted >> i != 0; ++i) {
            if ((posted >> i) & 1 == 0) continue;
            Seat storage seat = _seats[owner][tally.mandate][i];
            fees += seat.fee;
            if (seat.courier.code.length == 0) _pay(seat.courier, seat.fee);
            else _credit(seat.courier, seat.fee);
        }
    }

    function _hashOf(Share[] calldata shares) private pure returns (bytes26 running) {
        for (uint256 i; i < shares.length; ++i) {
            running = Hashes.shares(running, shares[i].seat, shares[i].data);
        }
    }

    function _termsHash(Evidence calldata evidence, bool isDated, Period calldata period)
        private
        pure
        returns (bytes32)
    {
        if (isDated) return Hashes.datedTerms(evidence.termsSalt, evidence.area, period);
        return Hashes.terms(evidence.termsSalt, evidence.area);
    }
}
