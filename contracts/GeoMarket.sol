// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Policy} from "../interfaces/Types.sol";
import {Market} from "./market/Market.sol";
import {TokenFees} from "./TokenFees.sol";
import {Judge} from "./verifiers/Judge.sol";
import {MerkleVerifier} from "./verifiers/MerkleVerifier.sol";
import {RsaVerifier} from "./verifiers/RsaVerifier.sol";

/// @dev It creates its own verifiers, fee contract and judge, so that a deployer cannot slip in others.
contract GeoMarket is Market {
    constructor(Policy memory chosen)
        Market(chosen, new MerkleVerifier(), new RsaVerifier(), new TokenFees(chosen.feeNotice), new Judge())
    {}
}
