// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {TokenFees} from "./TokenFees.sol";
import {Judge} from "./verifiers/Judge.sol";
import {MerkleVerifier} from "./verifiers/MerkleVerifier.sol";
import {RsaVerifier} from "./verifiers/RsaVerifier.sol";

/// @notice The first of two deploying transactions. It creates the parts that GeoMarketFromParts needs.
/// @dev With CREATE2, so that each part's address proves which code created it.
contract Parts {
    constructor(uint32 feeNotice) {
        new MerkleVerifier{salt: 0}();
        new RsaVerifier{salt: 0}();
        new TokenFees{salt: 0}(feeNotice);
        new Judge{salt: 0}();
    }
}
