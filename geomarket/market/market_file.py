"""The file that names a market's chain, contracts and store."""

import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

from geomarket.chain.prices import DEFAULT_MAX_TIP_GWEI
from geomarket.chain.records import ISSUER_NAME
from geomarket.chain.units import ETHER, Coin, ether, parse_address, parse_ether, show_address
from geomarket.errors import FormatError, InputError
from geomarket.notices import run
from geomarket.store.json_files import field, read_json, require_version, write_json
from geomarket.store.stores import is_folder

_VERSION = 1
_WHAT = "market file"
_DAILY_GAS = 10**16


@dataclass(frozen=True)
class MarketFile:
    """What a party needs to join a market. Its deployer hands it out."""

    rpc: str
    chain_id: int
    contract: bytes
    block: int
    """The block of the deployment."""
    store: str
    """Kubo's RPC address, or a folder."""
    confirmations: int = 0
    dev: bool = False
    default_issuer: str | None = None
    start_area: str | None = None
    """Where the map opens, as W,S,E,N."""
    trusted_issuers: tuple[str, ...] | None = None
    """The names of the issuers that a search asks. None leaves the choice to each buyer."""
    couriers: tuple[str, ...] = ()
    """The names of the couriers that are suggested to owners."""
    max_tip_gwei: int = DEFAULT_MAX_TIP_GWEI
    """The highest tip for a transaction whose cost nobody was shown."""
    max_daily_gas: int | None = None
    """What unattended work may lose on gas in a day, in wei. None leaves it to the coin."""
    coin: Coin = ETHER
    has_own_folder: bool = False
    """Whether a home has put a folder in place of the market's store. It is never written."""

    @property
    def daily_gas_limit(self) -> int:
        default = self.coin.default(_DAILY_GAS)
        return default if self.max_daily_gas is None else self.max_daily_gas

    @classmethod
    def read(cls, path: Path) -> Self:
        if not path.exists():
            raise InputError(
                f"there is no market file {path}: check the path",
                run("dev", purpose="if it is a local market's"),
            )
        return cls.from_json(read_json(path, _WHAT), path.resolve().parent)

    @classmethod
    def from_json(cls, content: dict[str, Any], folder: Path) -> Self:
        require_version(content, _VERSION, _WHAT)
        store = field(content, "store", str, _WHAT)
        market = cls(
            rpc=field(content, "rpc", str, _WHAT),
            chain_id=field(content, "chain_id", int, _WHAT),
            contract=parse_address(field(content, "contract", str, _WHAT)),
            block=field(content, "block", int, _WHAT),
            store=str(folder / store) if is_folder(store) else store,
            confirmations=field(content, "confirmations", int, _WHAT, 0),
            dev=field(content, "dev", bool, _WHAT, False),
            default_issuer=field(content, "default_issuer", str, _WHAT, None),
            start_area=field(content, "start_area", str, _WHAT, None),
            trusted_issuers=_names(content, "trusted_issuers"),
            couriers=_names(content, "couriers") or (),
            max_tip_gwei=field(content, "max_tip_gwei", int, _WHAT, DEFAULT_MAX_TIP_GWEI),
            max_daily_gas=_daily_gas(content.get("max_daily_gas")),
            coin=_coin(content),
        )
        numbers = market.chain_id, market.block, market.confirmations, market.max_tip_gwei
        if not all(0 <= number < 2**62 for number in numbers):
            raise FormatError(f"the {_WHAT} has a negative or huge number: correct it")
        return market

    def to_json(self) -> dict[str, Any]:
        content = {"version": _VERSION, **asdict(self), "contract": show_address(self.contract)}
        del content["coin"], content["max_daily_gas"], content["has_own_folder"]
        if self.max_daily_gas is not None:
            content["max_daily_gas"] = ether(self.max_daily_gas)
        if self.coin != ETHER:
            content |= {"coin": self.coin.name, "coins_per_ether": self.coin.per_ether}
        if self.trusted_issuers is None:
            del content["trusted_issuers"]
        else:
            content["trusted_issuers"] = list(self.trusted_issuers)
        if self.couriers:
            content["couriers"] = list(self.couriers)
        else:
            del content["couriers"]
        if self.max_tip_gwei == DEFAULT_MAX_TIP_GWEI:
            del content["max_tip_gwei"]
        return content

    def write(self, path: Path) -> None:
        write_json(path, self.to_json(), private=False)

    def is_same_market(self, other: "MarketFile") -> bool:
        return (self.chain_id, self.contract) == (other.chain_id, other.contract)


def checked_coin(name: str, per_ether: int) -> Coin:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9.]{0,11}", name):
        raise FormatError("a coin's name has up to 12 letters and digits, such as xDAI: correct it")
    if not 1 <= per_ether <= 10**7:
        raise FormatError("the coins to an ether must be from 1 to 10,000,000: correct that")
    return Coin(name, per_ether)


def _coin(content: dict[str, Any]) -> Coin:
    name = field(content, "coin", str, _WHAT, ETHER.name)
    return checked_coin(name, field(content, "coins_per_ether", int, _WHAT, 1))


def _daily_gas(amount: object) -> int | None:
    try:
        return None if amount is None else parse_ether(str(amount))
    except InputError as error:
        raise FormatError(f"`max_daily_gas` in the {_WHAT}: {error.cause}") from None


def _names(content: dict[str, Any], key: str) -> tuple[str, ...] | None:
    listed = field(content, key, list, _WHAT, None)
    if listed is None:
        return None
    if not all(isinstance(name, str) and ISSUER_NAME.fullmatch(name) for name in listed):
        raise FormatError(f"`{key}` in the {_WHAT} is not a list of names: correct it")
    return tuple(listed)
