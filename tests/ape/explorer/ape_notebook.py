"""An explorer plugin that notes contracts in the file NOTEBOOK, and refuses the one in REFUSED."""

import json
import os
from pathlib import Path

from ape import plugins
from ape.api import ExplorerAPI

# These lie outside contracts/. They are looked up as ape-etherscan does it.
NEEDED = "interfaces/Types.sol", "node_modules/@openzeppelin/contracts/utils/math/Math.sol"


class Notebook(ExplorerAPI):
    @classmethod
    def supports_chain(cls, chain_id):
        return True

    def get_address_url(self, address):
        return f"notebook/{address}"

    def get_transaction_url(self, transaction_hash):
        return f"notebook/{transaction_hash}"

    def get_contract_type(self, address):
        return None

    def publish_contract(self, address):
        contract_type = self.chain_manager.contracts.instance_at(address).contract_type
        if contract_type.name == os.environ["REFUSED"]:
            raise ConnectionError("too busy")
        for source in NEEDED:
            assert self.local_project.sources.lookup(source), f"{source} is missing"
        note = [contract_type.name, address, contract_type.deployment_bytecode.bytecode]
        with Path(os.environ["NOTEBOOK"]).open("a") as notebook:
            print(json.dumps(note), file=notebook)


@plugins.register(plugins.ExplorerPlugin)
def explorers():
    yield "ethereum", "mainnet", Notebook
