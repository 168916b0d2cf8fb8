// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// @dev Curve arithmetic through the ecrecover precompile. A point is given by its x, and has even y.
library Secp256k1 {
    uint256 internal constant N = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141;
    uint256 private constant GENERATOR = 0x79BE667EF9DCBBAC55A06295CE870B07029BFCDB2DCE28D959F2815B16F81798;
    uint8 private constant EVEN_Y = 27;

    /// @dev The address of scalar * point, or zero if `point` is none that the precompile takes.
    function multiply(uint256 point, uint256 scalar) internal pure returns (address) {
        return _combine(point, scalar, 0);
    }

    function isPoint(uint256 point) internal pure returns (bool) {
        return multiply(point, 1) != address(0);
    }

    /// @dev Whether point = secret * G. The buyer picks both, and could find two equal addresses in 2^80
    /// steps. Shifting both sides by a hash of the pair leaves it only 2^160.
    function isSecretOf(uint256 point, uint256 secret) internal pure returns (bool) {
        uint256 shift = uint256(keccak256(abi.encode(keccak256("geomarket/1/shift"), point, secret)));
        return _combine(point, 1, shift) == _combine(GENERATOR, secret, shift);
    }

    /// @dev ecrecover(z, v, r, s) is the address of (s * R - z * G) / r, here scalar * point - shift * G.
    function _combine(uint256 point, uint256 scalar, uint256 shift) private pure returns (address) {
        return ecrecover(bytes32(mulmod(shift, point, N)), EVEN_Y, bytes32(point), bytes32(mulmod(scalar, point, N)));
    }
}
