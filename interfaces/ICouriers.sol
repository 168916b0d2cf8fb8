// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {Courier, Evidence, Mandate, Offer, Period, Seat, Share} from "./Types.sol";

/// @title Couriers, who deliver for an owner that is offline
/// @notice An owner splits each key and geo-tag among her couriers, so that any `threshold` of them can
/// deliver it and fewer learn nothing. Markets have this from version 3.
/// @dev Trust assumptions, with t for the threshold:
/// - A buyer trusts no courier. It is refunded unless some t posted shares give what was committed.
/// - The owner trusts that fewer than t of her couriers are bad. Any t together can read all that she has
///   dealt to them, can deliver an offer at any price that covers their fees, and can cost her a deposit.
/// - She also trusts that t honest ones can act within each delivery window. Otherwise a buyer in league
///   with a bad one can get that basket unpaid, and half of a deposit with it.
/// - Before it posts, a courier checks what an owner would: the payment, the arbiter and the terms.
/// - A share is public once it is sent, mined or not. So nothing that a buyer, an owner or another courier
///   does can make it revert in the delivery window, unless the owner is paid or has delivered herself.
///   A share that comes too late does revert, and counts for the buyer all the same, so none is sent late.
/// - A courier is paid for posting, even junk, and only if the owner is paid. It risks its gas.
/// - Names, keys and salts are strangers' data, which readers must validate.
interface ICouriers {
    /// @notice A courier may now be appointed.
    /// @param courier Its address.
    /// @param name Its name.
    /// @param key The point to which owners seal its shares.
    event CourierRegistered(address indexed courier, bytes32 name, bytes32 key);

    /// @notice A courier names the least fee at which it can be appointed. Earlier mandates keep theirs.
    /// @param courier Its address.
    /// @param fee For each share that it posts.
    event CourierFeeSet(address indexed courier, uint96 fee);

    /// @notice An owner has a new mandate, for all that she sells.
    /// @param owner Who appoints.
    /// @param mandate Its number among hers, from 1.
    /// @param seats Her couriers. None dismisses them.
    /// @param threshold How many shares make a delivery.
    /// @param key The point to which a buyer seals its terms. She and her couriers have its secret.
    /// @param salt With her own secret, it gives that one.
    event Appointed(address indexed owner, uint32 mandate, Seat[] seats, uint8 threshold, bytes32 key, bytes32 salt);

    /// @notice Follows the `Offered` of an offer that takes shares.
    /// @param id The offer's id.
    /// @param mandate The number of its owner's mandate.
    event OfferedToCouriers(bytes32 indexed id, uint32 mandate);

    /// @notice A courier has answered an offer. A `Delivered` with no bytes follows the share that reaches
    /// the threshold, unless the owner has delivered.
    /// @param id The offer's id.
    /// @param courier Who posted.
    /// @param seat Its place in the mandate, from 0.
    /// @param share What a dispute must pass.
    event SharePosted(bytes32 indexed id, address indexed courier, uint8 seat, bytes share);

    error CourierNameTaken(bytes32 name, address courier);
    error NotACourier(address account);
    error BadMandate(uint256 couriers, uint8 threshold);
    error AppointedTwice(address courier);
    error FeeTooLow(address courier, uint96 least);
    error NotTheMandate(uint32 mandate);
    error FeesNotCovered(uint256 payment, uint256 fees);
    error NotForCouriers(bytes32 id);
    error AlreadyPosted(bytes32 id, uint8 seat);

    /// @notice Registers the caller as a courier, once and under a name that no courier has had.
    /// @param name Text, padded with zeros.
    /// @param key The x of a secp256k1 point. It is only published.
    /// @param fee The least fee at which it can be appointed.
    function registerCourier(bytes32 name, bytes32 key, uint96 fee) external;

    /// @notice Changes the calling courier's fee, for mandates that are yet to be made.
    /// @param fee The least fee at which it can be appointed.
    function setCourierFee(uint96 fee) external;

    /// @notice Replaces the caller's mandate. Open offers keep the one that they were made under.
    /// @param seats Up to five different couriers, each with at least the fee that it asks. None dismisses them.
    /// @param threshold From 1 to the number of couriers, or 0 with none.
    /// @param key The x of a secp256k1 point. It is only published.
    /// @param salt It is only published.
    function appoint(Seat[] calldata seats, uint8 threshold, bytes32 key, bytes32 salt) external;

    /// @notice As `makeOffer`, for an offer that takes shares. It cannot be declined, and it keeps the
    /// deposits of its batches in place until its deadline, so that no share can come too late for them.
    /// @param offer Its payment must cover the fees of all the couriers.
    /// @param terms The terms, sealed to the mandate's key.
    /// @param mandate The number of the owner's present mandate.
    /// @return id The offer's id.
    function offerToCouriers(Offer calldata offer, bytes calldata terms, uint32 mandate)
        external
        payable
        returns (bytes32 id);

    /// @notice A courier posts its share, once, and by the offer's first deadline. Its fee comes out of the
    /// payment when the owner is paid. It is credited, for `withdraw`, if the courier has code.
    /// @dev It demands the gas of the share that reaches the threshold, since any share may turn out to be that.
    /// @param offer The offer, as it was made.
    /// @param seat The caller's place in the offer's mandate, from 0. Its shares are values at `seat + 1`.
    /// @param share The x of a point R, then 64 padded bytes for each object, in the order of a delivery.
    function postShare(Offer calldata offer, uint8 seat, bytes calldata share) external;

    /// @notice As `dispute`, for an offer that couriers have delivered and its owner has not. It waits for the
    /// end of the delivery window, as does a claim, or one bad courier could cut the others' time short.
    /// @param offer The offer, as it was made.
    /// @param shares All of its `SharePosted` events, in their order.
    /// @param evidence The offer's secret and terms, and one object's leaf with its opening.
    /// @param isDated Whether the terms fix a period.
    /// @param period The agreed period, if they do.
    function disputeShares(
        Offer calldata offer,
        Share[] calldata shares,
        Evidence calldata evidence,
        bool isDated,
        Period calldata period
    ) external;

    /// @notice Whether an address is a courier, and its fee.
    /// @param courier Any address.
    /// @return Its record, all zero if it never registered.
    function courierOf(address courier) external view returns (Courier memory);

    /// @notice An owner's present mandate. Its `Appointed` event names the couriers.
    /// @param owner Any address.
    /// @return The mandate, all zero if she never made one.
    function mandateOf(address owner) external view returns (Mandate memory);
}
