// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Clones} from "@openzeppelin/contracts/proxy/Clones.sol";
import {Create2} from "@openzeppelin/contracts/utils/Create2.sol";
import {Policy} from "../interfaces/Types.sol";
import {Market} from "./market/Market.sol";
import {TokenFees} from "./TokenFees.sol";
import {Judge} from "./verifiers/Judge.sol";
import {MerkleVerifier} from "./verifiers/MerkleVerifier.sol";
import {RsaVerifier} from "./verifiers/RsaVerifier.sol";

/// @notice The same market as GeoMarket, for a chain on which that does not fit in one transaction.
/// @dev `parts` need not be trusted: each part's address is worked out from the code that must have created it.
contract GeoMarketFromParts is Market {
    error MissingPart(address part);

    constructor(Policy memory chosen, address parts)
        Market(
            chosen,
            MerkleVerifier(_part(parts, type(MerkleVerifier).creationCode)),
            RsaVerifier(_part(parts, type(RsaVerifier).creationCode)),
            _newFees(parts, chosen.feeNotice),
            Judge(_part(parts, type(Judge).creationCode))
        )
    {}

    /// @dev The one part with state might have a past, or serve another market. So only its code is used,
    /// by a clone (ERC-1167), which has storage, ether and a signing domain of its own, and cannot be changed.
    function _newFees(address parts, uint32 notice) private returns (TokenFees) {
        return TokenFees(Clones.clone(_part(parts, bytes.concat(type(TokenFees).creationCode, abi.encode(notice)))));
    }

    function _part(address parts, bytes memory creationCode) private view returns (address part) {
        part = Create2.computeAddress(0, keccak256(creationCode), parts);
        require(part.code.length != 0, MissingPart(part));
    }
}
