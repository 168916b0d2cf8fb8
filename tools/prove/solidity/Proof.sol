// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IGeoMarket} from "../../../interfaces/IGeoMarket.sol";
import {IPayouts} from "../../../interfaces/IPayouts.sol";
import {CommitmentScheme, Policy} from "../../../interfaces/Types.sol";

/// @dev The cheat codes of Foundry that the proofs use.
interface IVm {
    function assume(bool condition) external;
    function deal(address account, uint256 balance) external;
    function etch(address account, bytes calldata code) external;
    function prank(address caller) external;
    function store(address account, bytes32 slot, bytes32 value) external;
    function warp(uint256 time) external;
    function envBytes(string calldata name) external view returns (bytes memory);
    function envUint(string calldata name) external view returns (uint256);
    function load(address account, bytes32 slot) external view returns (bytes32);
}

/// @dev The cheat codes of halmos. A value that it creates stands for every value of that size.
interface ISvm {
    function enableSymbolicStorage(address account) external;
    function createUint(uint256 bits, string calldata name) external pure returns (uint256);
    function createBool(string calldata name) external pure returns (bool);
    function createBytes(uint256 length, string calldata name) external pure returns (bytes memory);
}

enum Property {
    All,
    Balance,
    Closed,
    Payee
}

/// @dev 1 if the condition holds, and else 0. Each `if` or `&&` would double the paths to explore.
function flag(bool condition) pure returns (uint256 bit) {
    assembly {
        bit := condition
    }
}

/// @dev `amount` if `bit` is 1, and 0 if it is 0.
function onlyIf(uint256 bit, uint256 amount) pure returns (uint256) {
    unchecked {
        return amount & (0 - bit);
    }
}

function implies(uint256 premise, uint256 conclusion) pure returns (uint256) {
    return (premise ^ 1) | conclusion;
}

/// @dev A market with any policy, and the ether that one call moves.
/// A proof starts from any storage at all, so it holds after any sequence of calls.
abstract contract Proof {
    /// @dev An account that the call concerns, and what it is to gain in ether and credit together.
    struct Party {
        address account;
        uint256 due;
        uint256 balanceBefore;
        uint256 creditBefore;
    }

    /// @dev One call, and what it may do with ether.
    struct Money {
        address target;
        address caller;
        uint256 value;
        uint256 balanceBefore;
        uint256 partyCount;
        Party[6] parties;
    }

    IVm internal constant VM = IVm(address(uint160(uint256(keccak256("hevm cheat code")))));
    ISvm internal constant SVM = ISvm(address(uint160(uint256(keccak256("svm cheat code")))));
    uint256 private constant CREDIT_SLOT = 0;

    IGeoMarket internal _market;
    address internal _fees;
    address internal _merkle;
    address internal _rsa;
    address internal _judge;
    uint256 internal _deposit;
    uint256 internal _bond;
    Property private _property;

    /// @dev The code that creates the market, and the property to prove, come from the environment.
    function _deploy() internal {
        Policy memory policy = Policy({
            batchLimit: uint8(SVM.createUint(8, "batchLimit")),
            basketLimit: uint8(SVM.createUint(8, "basketLimit")),
            dailyLimit: uint32(SVM.createUint(32, "dailyLimit")),
            deposit: uint96(SVM.createUint(96, "deposit")),
            bond: uint96(SVM.createUint(96, "bond")),
            depositLock: uint32(SVM.createUint(32, "depositLock")),
            deliveryWindow: uint32(SVM.createUint(32, "deliveryWindow")),
            disputeWindow: uint32(SVM.createUint(32, "disputeWindow")),
            arbiterWindow: uint32(SVM.createUint(32, "arbiterWindow")),
            feeNotice: uint32(SVM.createUint(32, "feeNotice")),
            earlyRefund: SVM.createUint(1, "earlyRefund") == 1
        });
        bytes memory code = bytes.concat(VM.envBytes("CREATION_CODE"), abi.encode(policy));
        IGeoMarket market;
        assembly {
            market := create(0, add(code, 32), mload(code))
        }
        VM.assume(address(market) != address(0));
        _market = market;
        _fees = address(market.FEES());
        _merkle = address(market.verifierOf(CommitmentScheme.Merkle));
        _rsa = address(market.verifierOf(CommitmentScheme.Rsa));
        // No view names the judge. It is created next, and halmos numbers contracts in their order.
        _judge = address(uint160(_fees) + 1);
        (_deposit, _bond) = (policy.deposit, policy.bond);
        _property = Property(VM.envUint("PROPERTY"));

        VM.warp(SVM.createUint(39, "time"));
        VM.assume(block.timestamp > 1);
    }

    function _anyCall(address target) internal returns (Money memory money) {
        money.target = target;
        money.caller = _anyParty(target, "caller");
        money.balanceBefore = SVM.createUint(120, "balance");
        VM.deal(target, money.balanceBefore);
    }

    function _anyCallWithEther(address target) internal returns (Money memory money) {
        money = _anyCall(target);
        money.value = SVM.createUint(96, "value");
        VM.deal(money.caller, money.value);
        unchecked {
            _pays(money, money.caller, 0 - money.value);
        }
    }

    /// @dev An account that takes ether or, if it is the one of market and fee contract that is not the
    /// target, one that refuses it.
    function _anyParty(address target, string memory name) internal returns (address party) {
        party = address(uint160(SVM.createUint(160, name)));
        VM.assume(party != target);
        VM.assume(party != _merkle);
        VM.assume(party != _rsa);
        VM.assume(party != _judge);
        VM.assume(party != address(VM));
        VM.assume(party != address(SVM));
    }

    /// @dev A call of `withdraw`, which is to move all of the caller's credit to the account that it names.
    function _withdrawal(Money memory money, bool toItself) internal returns (bytes memory) {
        if (toItself) {
            _pays(money, money.caller, 0);
            return abi.encodeCall(IPayouts.withdraw, (money.caller));
        }
        address to = _anyParty(money.target, "to");
        uint256 amount = _credit(money.target, money.caller);
        unchecked {
            _pays(money, money.caller, 0 - amount);
        }
        _pays(money, to, amount);
        return abi.encodeCall(IPayouts.withdraw, (to));
    }

    /// @dev The call is to pay `account` this amount. It is another account than those named before.
    function _pays(Money memory money, address account, uint256 amount) internal {
        for (uint256 i; i < money.partyCount; ++i) {
            VM.assume(account != money.parties[i].account);
        }
        money.parties[money.partyCount] = Party(account, amount, account.balance, _credit(money.target, account));
        ++money.partyCount;
    }

    /// @dev Adds an account that stands for all others, and makes the call.
    /// A call that reverts changes nothing, so only the others are followed.
    function _send(Money memory money, bytes memory data) internal {
        address anyOther = address(uint160(SVM.createUint(160, "anyOther")));
        VM.assume(anyOther != money.target);
        _pays(money, anyOther, 0);
        VM.prank(money.caller);
        (bool succeeded,) = money.target.call{value: money.value}(data);
        VM.assume(succeeded);
    }

    /// @dev Asserts the chosen property of the call that was sent.
    /// @param heldMore What the call added to the ether held for offers, deposits or channels.
    /// @param restUntouched Whether all those that `heldMore` does not count are as they were.
    /// @param stillClosed Whether every offer that was closed still is.
    function _conclude(Money memory money, uint256 heldMore, uint256 restUntouched, uint256 stillClosed) internal view {
        Party memory anyOther = money.parties[money.partyCount - 1];
        uint256 noOtherCredit = flag(_credit(money.target, anyOther.account) == anyOther.creditBefore);
        uint256 paidAsDue = noOtherCredit & flag(anyOther.account.balance == anyOther.balanceBefore);
        uint256 owedMore = heldMore;
        unchecked {
            for (uint256 i; i < money.partyCount - 1; ++i) {
                Party memory party = money.parties[i];
                uint256 credited = _credit(money.target, party.account) - party.creditBefore;
                owedMore += credited;
                paidAsDue &= flag(party.account.balance - party.balanceBefore + credited == party.due);
            }
            uint256 balanced = flag(money.target.balance - money.balanceBefore == owedMore);
            balanced &= restUntouched & noOtherCredit;
            uint256[4] memory verdicts = [balanced & stillClosed & paidAsDue, balanced, stillClosed, paidAsDue];
            assert(verdicts[uint256(_property)] == 1);
        }
    }

    function _credit(address target, address account) internal view returns (uint256) {
        return uint256(VM.load(target, keccak256(abi.encode(account, CREDIT_SLOT))));
    }
}
