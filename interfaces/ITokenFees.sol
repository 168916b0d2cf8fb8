// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {IPayouts} from "./IPayouts.sol";

struct Channel {
    /// Paid in, and paid out to the issuer, in this round.
    uint96 funded;
    uint96 cashed;
    /// The last second of the payer's notice, or 0 if none is given.
    uint40 noticeEnds;
    /// Rises with each reclaim, which voids all earlier vouchers.
    uint24 round;
}

/// @title Prepaid fees for tokens and for indexing
/// @notice A payer funds a channel to an issuer once, then pays off chain with vouchers: EIP-712
/// signatures over `Voucher(address payer,address issuer,uint24 round,uint96 total)`, in the domain
/// "geomarket fees", version "1". `total` is a running sum.
/// @dev Trust assumptions:
/// - A payer trusts an issuer for one fee at a time: nothing forces the issuer to answer a voucher.
/// - An issuer must cash within `NOTICE` seconds of a notice, and takes no voucher until `noticeEnds` is 0 again.
/// - A payer signs with a key. A contract can fund and reclaim, but cannot sign vouchers.
interface ITokenFees is IPayouts {
    /// @notice A channel has more ether, and no notice.
    /// @param payer Who paid.
    /// @param issuer Who can cash it.
    /// @param amount The wei added.
    event Funded(address indexed payer, address indexed issuer, uint256 amount);

    /// @notice An issuer has cashed a voucher.
    /// @param payer Who signed it.
    /// @param issuer Who is paid.
    /// @param amount The wei that it had not yet had.
    event Cashed(address indexed payer, address indexed issuer, uint256 amount);

    /// @notice A payer means to reclaim a channel.
    /// @param payer Who gave notice.
    /// @param issuer Who should cash now.
    /// @param ends The last second of the notice.
    event NoticeGiven(address indexed payer, address indexed issuer, uint40 ends);

    /// @notice A channel's round is over.
    /// @param payer Who is refunded.
    /// @param issuer Whose vouchers are void.
    /// @param amount The wei that were not cashed.
    event Reclaimed(address indexed payer, address indexed issuer, uint256 amount);

    error NothingToCash(uint96 total, uint96 cashed);
    error Underfunded(uint96 total, uint96 funded);
    error WrongSigner(address signer, address payer);
    error NoNotice();
    error NoticeRunning(uint40 ends);

    /// @notice Adds the ether sent to the caller's channel with `issuer`, and takes back any notice.
    /// @param issuer Who can cash it.
    function fund(address issuer) external payable;

    /// @notice Pays the calling issuer the part of a voucher's total that it has not yet had.
    /// @param payer Who signed the voucher.
    /// @param total The voucher's running sum, in wei.
    /// @param signature r, s and v, over the voucher for the channel's present round.
    function cash(address payer, uint96 total, bytes calldata signature) external;

    /// @notice Starts the wait after which the caller can reclaim what `issuer` has not cashed.
    /// @param issuer The other end of the caller's channel.
    function giveNotice(address issuer) external;

    /// @notice Returns the rest of the channel to the caller, and starts a new round.
    /// @param issuer The other end of the caller's channel, whose notice must be over.
    function reclaim(address issuer) external;

    /// @notice The state of a channel.
    /// @param payer Who funds it.
    /// @param issuer Who can cash it.
    /// @return The channel, all zero if it was never used.
    function channelOf(address payer, address issuer) external view returns (Channel memory);

    /// @notice How long an issuer has to cash once a payer has given notice.
    /// @return The time, in seconds.
    function NOTICE() external view returns (uint32);
}
