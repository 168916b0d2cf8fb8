// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Area, Commitment, LeafParts, Offer, Period} from "../../interfaces/Types.sol";

/// @dev Every hash of the protocol, each under its own label. geomarket/crypto computes the same.
library Hashes {
    function domain(uint256 chainId, address market) internal pure returns (bytes32) {
        return keccak256(abi.encode(keccak256("geomarket/1/domain"), chainId, market));
    }

    function key(bytes32 objectKey) internal pure returns (bytes32) {
        return keccak256(abi.encode(keccak256("geomarket/1/key"), objectKey));
    }

    /// @param geoTag Latitude and longitude as int32, then the time as int64.
    function tag(bytes32 objectKey, bytes16 geoTag) internal pure returns (bytes32) {
        bytes32 salt = keccak256(abi.encode(keccak256("geomarket/1/salt"), objectKey));
        return keccak256(abi.encodePacked(keccak256("geomarket/1/tag"), salt, geoTag));
    }

    function leaf(LeafParts calldata parts) internal pure returns (bytes32) {
        return keccak256(abi.encode(keccak256("geomarket/1/leaf"), parts));
    }

    /// @dev What a commitment holds at `position`: a leaf, bound to its market, owner and place.
    function element(bytes32 market, address owner, uint256 position, bytes32 leafHash)
        internal
        pure
        returns (bytes32)
    {
        return keccak256(abi.encode(keccak256("geomarket/1/element"), market, owner, position, leafHash));
    }

    function node(bytes32 left, bytes32 right) internal pure returns (bytes32) {
        return keccak256(abi.encode(keccak256("geomarket/1/node"), left, right));
    }

    function batchId(bytes32 market, address owner, Commitment calldata commitment) internal pure returns (bytes32) {
        return keccak256(abi.encode(keccak256("geomarket/1/batch"), market, owner, commitment));
    }

    function offerId(bytes32 market, Offer calldata offer) internal pure returns (bytes32) {
        return keccak256(abi.encode(keccak256("geomarket/1/offer"), market, offer));
    }

    function terms(bytes32 salt, Area calldata area) internal pure returns (bytes32) {
        return keccak256(
            abi.encodePacked(keccak256("geomarket/1/terms"), salt, area.west, area.south, area.east, area.north)
        );
    }

    /// @dev Its label keeps a buyer from disputing by other terms than those that the owner saw.
    function datedTerms(bytes32 salt, Area calldata area, Period calldata period) internal pure returns (bytes32) {
        return keccak256(
            abi.encodePacked(keccak256("geomarket/1/dated terms"), terms(salt, area), period.first, period.last)
        );
    }

    /// @dev Cut to share one slot with the offer's stage and deadline.
    function delivery(bytes calldata data) internal pure returns (bytes26) {
        return bytes26(keccak256(abi.encodePacked(keccak256("geomarket/1/delivery"), data)));
    }

    /// @dev The running hash of an offer's shares, after one more.
    function shares(bytes26 earlier, uint8 seat, bytes calldata data) internal pure returns (bytes26) {
        return bytes26(keccak256(abi.encodePacked(keccak256("geomarket/1/shares"), earlier, seat, data)));
    }

    function pad(address shared, bytes32 offer, uint256 word) internal pure returns (bytes32) {
        return keccak256(abi.encode(keccak256("geomarket/1/pad"), shared, offer, word));
    }
}
