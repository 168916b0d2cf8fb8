// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Channel, ITokenFees} from "../../../interfaces/ITokenFees.sol";
import {flag, Proof} from "./Proof.sol";

/// @dev One proof for each function of the fee contract that writes.
/// It owes the credits, and what each channel has had funded and not cashed.
contract FeesProofs is Proof {
    function setUp() external {
        _deploy();
        SVM.enableSymbolicStorage(_fees);
    }

    function check_fund(address issuer) external {
        Money memory money = _anyCallWithEther(_fees);
        _prove(money, money.caller, issuer, abi.encodeCall(ITokenFees.fund, (issuer)));
    }

    function check_cash(address payer, uint96 total, bytes memory signature) external {
        Money memory money = _anyCall(_fees);
        uint96 cashed = ITokenFees(_fees).channelOf(payer, money.caller).cashed;
        unchecked {
            _pays(money, money.caller, total - cashed);
        }
        _prove(money, payer, money.caller, abi.encodeCall(ITokenFees.cash, (payer, total, signature)));
    }

    function check_giveNotice(address issuer) external {
        Money memory money = _anyCall(_fees);
        _prove(money, money.caller, issuer, abi.encodeCall(ITokenFees.giveNotice, (issuer)));
    }

    function check_reclaim(address issuer) external {
        Money memory money = _anyCall(_fees);
        _pays(money, money.caller, _held(money.caller, issuer));
        _prove(money, money.caller, issuer, abi.encodeCall(ITokenFees.reclaim, (issuer)));
    }

    function check_withdraw(bool toItself) external {
        Money memory money = _anyCall(_fees);
        _prove(money, money.caller, address(0), _withdrawal(money, toItself));
    }

    /// @dev The call may change the channel from `payer` to `issuer`, and no other.
    function _prove(Money memory money, address payer, address issuer, bytes memory data) private {
        address otherPayer = address(uint160(SVM.createUint(160, "otherPayer")));
        address otherIssuer = address(uint160(SVM.createUint(160, "otherIssuer")));
        VM.assume(flag(otherPayer != payer) | flag(otherIssuer != issuer) == 1);
        uint256 held = _held(payer, issuer);
        uint256 heldForOther = _held(otherPayer, otherIssuer);

        _send(money, data);

        uint256 restUntouched = flag(_held(otherPayer, otherIssuer) == heldForOther);
        unchecked {
            _conclude(money, _held(payer, issuer) - held, restUntouched, 1);
        }
    }

    function _held(address payer, address issuer) private view returns (uint256) {
        Channel memory channel = ITokenFees(_fees).channelOf(payer, issuer);
        unchecked {
            return uint256(channel.funded) - channel.cashed;
        }
    }
}
