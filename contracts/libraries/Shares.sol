// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Evidence, Lie, Period, Share} from "../../interfaces/Types.sol";
import {Delivery} from "./Delivery.sol";
import {Hashes} from "./Hashes.sol";
import {Secp256k1} from "./Secp256k1.sol";

uint256 constant MAX_SEATS = 5;

/// @dev Shamir's scheme, modulo the prime order of secp256k1. An object's key and geo-tag are 48 bytes, and
/// each half of them is the value at 0 of a polynomial. Seat i has the values at i + 1. A share is a point R,
/// then these two values for each object, under a pad from secret * R.
library Shares {
    uint256 private constant N = Secp256k1.N;
    uint256 private constant POINT = 32;
    uint256 private constant ENTRY = 64;
    /// @dev Every denominator of Lagrange's formula divides 24, for points from 1 to 5.
    uint256 private constant SCALE = 24;
    uint256 private constant INVERSE_OF_SCALE = 0xF55555555555555555555555555555541D923E5D12A5998E97D44546F233FE89;

    function length(uint256 objects) internal pure returns (uint256) {
        return POINT + objects * ENTRY;
    }

    /// @dev No lie if some set of `threshold` shares gives the object at `index` as committed and agreed.
    /// Otherwise the lie of the set that passes the most checks.
    function judge(
        Share[] calldata shares,
        uint256 threshold,
        bytes32 offer,
        uint256 index,
        Evidence calldata evidence,
        Period memory times
    ) internal pure returns (Lie closest) {
        (uint256 opened, uint256[2][MAX_SEATS] memory values) = _open(shares, offer, index, evidence.secret);
        closest = Lie.Unopenable;
        // Each set of seats is a mask, and this walks through those within `opened`.
        for (uint256 set = opened; set != 0; set = (set - 1) & opened) {
            if (Delivery.count(set) != threshold) continue;
            (uint256 first, uint256 second) = _atZero(values, set);
            bytes32 key = bytes32((first << 64) | uint64(second >> 128));
            Lie lie = Delivery.compare(key, bytes16(uint128(second)), evidence, times);
            if (lie == Lie.None) return lie;
            if (lie > closest) closest = lie;
        }
    }

    /// @dev Each seat's two values for one object, and the mask of the seats whose share opens.
    function _open(Share[] calldata shares, bytes32 offer, uint256 index, uint256 secret)
        private
        pure
        returns (uint256 opened, uint256[2][MAX_SEATS] memory values)
    {
        for (uint256 i; i < shares.length; ++i) {
            (uint8 seat, bytes calldata data) = (shares[i].seat, shares[i].data);
            address shared = Secp256k1.multiply(uint256(bytes32(data)), secret);
            if (shared == address(0)) continue;
            opened |= uint256(1) << seat;
            for (uint256 half; half < 2; ++half) {
                uint256 word = 2 * index + half;
                values[seat][half] = uint256(bytes32(data[POINT + 32 * word:]) ^ Hashes.pad(shared, offer, word));
            }
        }
    }

    /// @dev f(0) is the sum over i of f(x_i) times the product over j != i of x_j / (x_j - x_i).
    function _atZero(uint256[2][MAX_SEATS] memory values, uint256 set)
        private
        pure
        returns (uint256 first, uint256 second)
    {
        unchecked {
            for (uint256 i; i < MAX_SEATS; ++i) {
                if ((set >> i) & 1 == 0) continue;
                (uint256 scaled, uint256 weight) = (SCALE, INVERSE_OF_SCALE);
                for (uint256 j; j < MAX_SEATS; ++j) {
                    if (j == i || (set >> j) & 1 == 0) continue;
                    scaled /= j > i ? j - i : i - j;
                    weight = mulmod(weight, j > i ? j + 1 : N - (j + 1), N);
                }
                weight = mulmod(weight, scaled, N);
                first = addmod(first, mulmod(values[i][0], weight, N), N);
                second = addmod(second, mulmod(values[i][1], weight, N), N);
            }
        }
    }
}
