// SPDX-License-Identifier: MIT
pragma solidity ^0.8.27;

/// @title How ether leaves a contract
/// @notice Ether is sent at once, with little gas. What a receiver does not take is credited to it,
/// so a receiver that reverts blocks nobody else.
interface IPayouts {
    /// @notice A receiver did not take a payment, and can withdraw it.
    /// @param account The receiver.
    /// @param amount The payment, in wei.
    event Credited(address indexed account, uint256 amount);

    /// @notice An account has taken its credit.
    /// @param account Whose credit it was.
    /// @param to Who got it.
    /// @param amount All of the credit, in wei.
    event Withdrawn(address indexed account, address to, uint256 amount);

    error NoCredit(address account);
    error TransferFailed(address to);

    /// @notice Sends all of the caller's credit, with no limit on gas.
    /// @param to Who gets it. It must not be zero.
    function withdraw(address to) external;

    /// @notice What an account can withdraw.
    /// @param account Any address.
    /// @return The credit, in wei.
    function credit(address account) external view returns (uint256);
}
