"""An account with an EIP-7702 delegation that makes one call whenever it is paid."""

import secrets

_CODE_SIZE = 43


def delegate(node, account, call):
    size = len(call.data).to_bytes(2).hex()
    code = (
        f"61{size}60{_CODE_SIZE:02x}5f39"  # copy the calldata from behind this code
        f"5f5f61{size}5f5f73{call.to.hex()}5af1"  # call with all the gas that is left
        "000000000000"
    )
    assert len(code) == 2 * _CODE_SIZE
    target = secrets.token_hex(20)
    node.request("anvil_setCode", f"0x{target}", f"0x{code}{call.data.hex()}")
    node.request("anvil_setCode", f"0x{account.hex()}", f"0xef0100{target}")
