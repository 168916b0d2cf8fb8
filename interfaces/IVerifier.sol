// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

import {Commitment} from "./Types.sol";

/// @title A vector commitment's verifier
/// @notice There is one for each kind of commitment. It keeps no state.
interface IVerifier {
    error WrongOpeningLength(uint256 length, uint256 expected);
    error PositionOutOfRange(uint256 position, uint256 count);
    error BadOpening();

    /// @notice Reverts unless `opening` shows that `commitment` holds `element` at `position`.
    /// @param commitment A batch's commitment.
    /// @param position The object's position in the batch.
    /// @param element The object's leaf, bound to its market, owner and position.
    /// @param opening The proof, in the form that the commitment's scheme gives it.
    function verify(Commitment calldata commitment, uint256 position, bytes32 element, bytes calldata opening)
        external
        view;
}
