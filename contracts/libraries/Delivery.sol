// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Area, Evidence, Lie, Lot, Period} from "../../interfaces/Types.sol";
import {Hashes} from "./Hashes.sol";
import {Secp256k1} from "./Secp256k1.sol";

/// @dev A delivery is a point R, then a key and a geo-tag for each object, under a pad from secret * R.
library Delivery {
    uint256 private constant POINT = 32;
    uint256 private constant KEY = 32;
    uint256 private constant ENTRY = KEY + 16;
    int32 private constant MAX_LON = 180e7;
    /// @dev The time in the geo-tag of an object that has none.
    int64 private constant NO_TIME = type(int64).min;

    function count(uint256 positions) internal pure returns (uint256 objects) {
        unchecked {
            for (; positions != 0; positions &= positions - 1) {
                ++objects;
            }
        }
    }

    function countIn(Lot[] calldata lots) internal pure returns (uint256 objects) {
        unchecked {
            for (uint256 i; i < lots.length; ++i) {
                objects += count(lots[i].positions);
            }
        }
    }

    function length(uint256 objects) internal pure returns (uint256) {
        return POINT + objects * ENTRY;
    }

    /// @dev The times that terms with no period allow: all of them, and NO_TIME too.
    function anyTime() internal pure returns (Period memory) {
        return Period(NO_TIME, type(int64).max);
    }

    /// @dev The times that terms with a period allow. NO_TIME is never one of them.
    function timesIn(Period calldata period) internal pure returns (Period memory times) {
        times = period;
        if (times.first == NO_TIME) times.first = NO_TIME + 1;
    }

    /// @dev Opens the entry at `index`, and compares it.
    function judge(
        bytes calldata delivery,
        bytes32 offer,
        uint256 index,
        Evidence calldata evidence,
        Period memory times
    ) internal pure returns (Lie) {
        address shared = Secp256k1.multiply(uint256(bytes32(delivery[:POINT])), evidence.secret);
        if (shared == address(0)) return Lie.Unopenable;

        bytes calldata entry = delivery[length(index):];
        bytes32 key = bytes32(entry[:KEY]) ^ Hashes.pad(shared, offer, 2 * index);
        bytes16 geoTag = bytes16(entry[KEY:ENTRY]) ^ bytes16(Hashes.pad(shared, offer, 2 * index + 1));
        return compare(key, geoTag, evidence, times);
    }

    /// @dev Compares a key and a geo-tag with the evidence's leaf and area, and with `times`.
    function compare(bytes32 key, bytes16 geoTag, Evidence calldata evidence, Period memory times)
        internal
        pure
        returns (Lie)
    {
        if (Hashes.key(key) != evidence.leaf.keyHash) return Lie.WrongKey;
        if (Hashes.tag(key, geoTag) != evidence.leaf.tagHash) return Lie.WrongTag;
        if (!_contains(evidence.area, geoTag)) return Lie.OutsideArea;
        int64 time = int64(uint64(uint128(geoTag)));
        if (time < times.first || time > times.last) return Lie.OutsidePeriod;
        return Lie.None;
    }

    function _contains(Area calldata area, bytes16 geoTag) private pure returns (bool) {
        int32 lat = int32(uint32(bytes4(geoTag)));
        int32 lon = int32(uint32(bytes4(geoTag << 32)));
        if (lat < area.south || lat > area.north) return false;
        if (lon < -MAX_LON || lon > MAX_LON) return false;
        if (area.west > area.east) return lon >= area.west || lon <= area.east;
        return lon >= area.west && lon <= area.east;
    }
}
