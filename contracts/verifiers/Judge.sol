// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Evidence, Lie, Period, Share} from "../../interfaces/Types.sol";
import {Delivery} from "../libraries/Delivery.sol";
import {Shares} from "../libraries/Shares.sol";

/// @notice Opens one object of a disputed sale, and names the lie in it, if any. It keeps no state.
/// @dev It stands apart only because the market's own code has no room for it.
contract Judge {
    function judgeDelivery(
        bytes calldata delivery,
        bytes32 offer,
        uint256 index,
        Evidence calldata evidence,
        Period calldata times
    ) external pure returns (Lie) {
        return Delivery.judge(delivery, offer, index, evidence, times);
    }

    function judgeShares(
        Share[] calldata shares,
        uint256 threshold,
        bytes32 offer,
        uint256 index,
        Evidence calldata evidence,
        Period calldata times
    ) external pure returns (Lie) {
        return Shares.judge(shares, threshold, offer, index, evidence, times);
    }
}
