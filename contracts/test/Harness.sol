// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Area, Evidence, LeafParts, Lie, Period} from "../../interfaces/Types.sol";
import {Delivery} from "../libraries/Delivery.sol";
import {Hashes} from "../libraries/Hashes.sol";
import {Secp256k1} from "../libraries/Secp256k1.sol";
import {Uint2048} from "../libraries/Uint2048.sol";

/// @dev For tests only: lets Python call the libraries.
contract Harness {
    function times(bytes calldata a, bytes calldata b, bytes calldata modulus) external view returns (bytes memory) {
        return Uint2048.times(a, b, modulus);
    }

    function leafParts(bytes32 key, bytes16 geoTag, bytes32 digest) external pure returns (LeafParts memory) {
        return LeafParts(Hashes.tag(key, geoTag), Hashes.key(key), digest);
    }

    function element(bytes32 market, address owner, uint256 position, LeafParts calldata parts)
        external
        pure
        returns (bytes32)
    {
        return Hashes.element(market, owner, position, Hashes.leaf(parts));
    }

    function terms(bytes32 salt, Area calldata area) external pure returns (bytes32) {
        return Hashes.terms(salt, area);
    }

    function judge(bytes calldata delivery, bytes32 offer, uint256 index, Evidence calldata evidence)
        external
        pure
        returns (Lie)
    {
        return Delivery.judge(delivery, offer, index, evidence, Delivery.anyTime());
    }

    function datedTerms(bytes32 salt, Area calldata area, Period calldata period) external pure returns (bytes32) {
        return Hashes.datedTerms(salt, area, period);
    }

    function judgeDated(
        bytes calldata delivery,
        bytes32 offer,
        uint256 index,
        Evidence calldata evidence,
        Period calldata period
    ) external pure returns (Lie) {
        return Delivery.judge(delivery, offer, index, evidence, Delivery.timesIn(period));
    }

    function multiply(uint256 point, uint256 scalar) external pure returns (address) {
        return Secp256k1.multiply(point, scalar);
    }

    function isPoint(uint256 point) external pure returns (bool) {
        return Secp256k1.isPoint(point);
    }

    function isSecretOf(uint256 point, uint256 secret) external pure returns (bool) {
        return Secp256k1.isSecretOf(point, secret);
    }
}
