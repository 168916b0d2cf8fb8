// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IGeoMarket} from "../interfaces/IGeoMarket.sol";
import {ITokenFees} from "../interfaces/ITokenFees.sol";
import {Policy} from "../interfaces/Types.sol";
import {Disputes} from "./market/Disputes.sol";
import {Rules} from "./market/Rules.sol";
import {TokenFees} from "./TokenFees.sol";

/// @dev It creates its own verifiers and fee contract, so that a deployer cannot slip in others.
contract GeoMarket is IGeoMarket, Disputes {
    uint256 public constant VERSION = 2;

    ITokenFees public immutable FEES;

    constructor(Policy memory chosen) Rules(chosen) {
        FEES = new TokenFees(chosen.feeNotice);
    }
}
