// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IPayouts} from "../interfaces/IPayouts.sol";

abstract contract Payouts is IPayouts {
    /// @dev Enough for a smart wallet to take ether, and too little to starve the rest of a call.
    uint256 private constant PUSH_GAS = 50_000;

    mapping(address account => uint256) public credit;

    function withdraw(address to) external {
        require(to != address(0), TransferFailed(to));
        uint256 amount = credit[msg.sender];
        require(amount != 0, NoCredit(msg.sender));
        delete credit[msg.sender];
        emit Withdrawn(msg.sender, to, amount);
        (bool sent,) = to.call{value: amount}("");
        require(sent, TransferFailed(to));
    }

    /// @dev The receiver can call back in, so callers finish their changes of state first.
    function _pay(address to, uint256 amount) internal {
        bool sent;
        // Solidity's own call copies the reply, and long ones would use up the gas of a whole settlement.
        // solhint-disable-next-line no-inline-assembly
        assembly ("memory-safe") {
            sent := call(PUSH_GAS, to, amount, 0, 0, 0, 0)
        }
        if (!sent) _credit(to, amount);
    }

    function _credit(address to, uint256 amount) internal {
        credit[to] += amount;
        emit Credited(to, amount);
    }
}
