"""Publishes a market's source through whichever explorer plugin Ape has for the network."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from ape import project
from ape.api import ProviderAPI

from geomarket.chain.contracts import packaged_code
from geomarket.chain.node import Node
from geomarket.chain.units import show_address
from geomarket.errors import GeomarketError, InputError
from geomarket.market.market_file import MarketFile
from tools.solidity import creation_codes, fresh_contracts, without_metadata


class Publisher:
    """An explorer and a build of the source. Make it before spending, as either may be missing."""

    def __init__(self, provider: ProviderAPI) -> None:
        explorer = provider.network.explorer
        if explorer is None:
            raise InputError(
                "no plugin of Ape knows an explorer for this network, so nothing can be published: "
                "install one, such as ape-sourcify"
            )
        self._explorer, self._contracts = explorer, fresh_contracts(project)
        self.code = creation_codes(self._contracts)
        """What to deploy: an explorer wants the sources' hashes, which the package blanks."""
        if any(without_metadata(self.code[name]) != code for name, code in packaged_code().items()):
            raise InputError("the package does not hold these contracts: run `make contracts`")

    def publish(self, node: Node, file: MarketFile, path: Path) -> None:
        """Tries each of the market's contracts, even if another fails."""
        from tools.deployed import CLONE, check  # loads an EVM, which plain deployments do without

        checked, failed = check(node, file, self.code), []
        if checked.release:
            raise InputError(f"the market has the contracts of {checked.release}, not this source")
        for name, raw in checked.contracts.items():
            if name == CLONE:  # it has no source, and explorers know its 45 bytes
                continue
            address = self._explorer.network.ecosystem.decode_address(show_address(raw))
            # An explorer plugin finds the source through Ape's record of what is at an address.
            self._explorer.chain_manager.contracts[address] = self._contracts[name].contract_type
            try:
                with _libraries_among_the_contracts():
                    self._explorer.publish_contract(address)
            except Exception as error:  # plugins share no class of errors
                failed.append(f"{name} ({error})")
            else:
                click.echo(f"Published {name}: {self._explorer.get_address_url(address)}")
        if failed:
            raise GeomarketError(
                f"the explorer did not take {', '.join(failed)}. The market works all the same: "
                f"try again with `ape run publish {path}` and the same --network"
            )


@contextmanager
def _libraries_among_the_contracts() -> Iterator[None]:
    """ape-etherscan looks for sources only in contracts/, and would leave out OpenZeppelin's."""
    link = project.contracts_folder / "node_modules"
    link.unlink(missing_ok=True)
    link.symlink_to("../node_modules")
    try:
        yield
    finally:
        link.unlink(missing_ok=True)
