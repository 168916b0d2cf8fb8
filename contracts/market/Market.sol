// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IGeoMarket} from "../../interfaces/IGeoMarket.sol";
import {ITokenFees} from "../../interfaces/ITokenFees.sol";
import {IVerifier} from "../../interfaces/IVerifier.sol";
import {Policy} from "../../interfaces/Types.sol";
import {Judge} from "../verifiers/Judge.sol";
import {Couriers} from "./Couriers.sol";
import {Disputes} from "./Disputes.sol";
import {Rules} from "./Rules.sol";

/// @dev The whole market, but for where its verifiers, its fee contract and its judge come from.
abstract contract Market is IGeoMarket, Couriers {
    uint256 public constant VERSION = 3;

    ITokenFees public immutable FEES;

    constructor(Policy memory chosen, IVerifier merkle, IVerifier rsa, ITokenFees fees, Judge judge)
        Rules(chosen)
        Disputes(merkle, rsa, judge)
    {
        FEES = fees;
    }
}
