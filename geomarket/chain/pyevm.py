"""A chain that runs inside this process, for machines that have no anvil."""

import ast
import threading
from typing import Any

from eth.vm.spoof import SpoofTransaction
from eth_tester import EthereumTester, PyEVMBackend
from eth_tester.exceptions import BlockNotFound, TransactionFailed, TransactionNotFound
from eth_utils.exceptions import ValidationError
from web3 import EthereumTesterProvider, Web3
from web3.middleware import Web3Middleware
from web3.types import RPCEndpoint

from geomarket.chain.node import Node

_RESERVE_GAS = 50_000
_FLOOR_GAS_PER_BYTE = 40


def start_pyevm(balance: int) -> tuple[Node, bytes]:
    """The node, and the key of an account that holds `balance`."""
    state = PyEVMBackend.generate_genesis_state(overrides={"balance": balance}, num_accounts=1)
    backend = PyEVMBackend(genesis_state=state)
    backend.chain.gas_estimator = _estimate_in_one_run
    provider = EthereumTesterProvider(EthereumTester(backend))
    none: list[Web3Middleware] = []
    web3 = Web3(provider, middleware=none)
    request = provider.request_func(web3, web3.middleware_onion)
    lock = threading.Lock()

    def rpc(method: str, parameters: list[Any]) -> dict[str, Any]:
        if method == "eth_estimateGas":  # eth-tester takes a block's number only as an int
            parameters = [parameters[0], *(int(block, 16) for block in parameters[1:])]
        with lock:
            try:
                return dict(request(RPCEndpoint(method), parameters))
            except (BlockNotFound, TransactionNotFound):
                return {"result": None}
            except (TransactionFailed, ValidationError) as error:
                return {"error": {"message": str(error), "data": _revert_data(str(error))}}

    return Node(rpc), backend.account_keys[0].to_bytes()


def _estimate_in_one_run(state: Any, transaction: Any) -> int:
    """Estimates gas from one run of the call. py-evm's own estimate takes a dozen."""
    limit, snapshot = state.gas_limit, state.snapshot()
    try:
        # Real nodes estimate for a sender with no ether, too.
        state.delta_balance(transaction.sender, limit * transaction.max_fee_per_gas)
        computation = state.apply_transaction(SpoofTransaction(transaction, gas=limit, gas_price=0))
    finally:
        state.revert(snapshot)
    computation.raise_if_error()
    # A call passes on only 63/64 of its gas, and some steps need more gas left than they use.
    used = (limit - computation.get_gas_remaining()) * 64 // 63 + _RESERVE_GAS
    return int(max(used, 21_000 + _FLOOR_GAS_PER_BYTE * len(transaction.data)))


def _revert_data(message: str) -> str | None:
    # eth-tester gives a custom error only as the repr of its bytes.
    try:
        data = ast.literal_eval(message.removeprefix("execution reverted: "))
    except (ValueError, SyntaxError):
        return None
    return "0x" + data.hex() if isinstance(data, bytes) else None
