"""Copies ABI and bytecode from Ape's build into the package. With --check, fails if they differ."""

import json
import sys
from pathlib import Path
from typing import Any

from ape import project

from geomarket.chain.contracts import FROM_PARTS, PACKAGED_CODE
from tools.solidity import creation_codes, fresh_contracts, without_metadata

TARGET = Path(__file__).resolve().parent.parent / "geomarket/chain/contracts.json"


def without_notes(entry: Any) -> Any:
    """Drops what neither encoding nor decoding needs."""
    if isinstance(entry, list):
        return [without_notes(item) for item in entry]
    if isinstance(entry, dict):
        return {key: without_notes(v) for key, v in entry.items() if key != "internalType"}
    return entry


def main() -> None:
    built = fresh_contracts(project)
    contracts = {name: container.contract_type for name, container in built.items()}
    exported = {
        name: [entry.model_dump(mode="json", by_alias=True) for entry in contracts[source].abi]
        for name, source in (
            ("market", "GeoMarket"),
            ("fees", "TokenFees"),
            ("verifier", "RsaVerifier"),
        )
    }
    own = (entry.model_dump(mode="json", by_alias=True) for entry in contracts[FROM_PARTS].abi)
    exported["from_parts"] = [entry for entry in own if entry not in exported["market"]]
    parts = [
        f'"{name}": [\n'
        + ",\n".join(json.dumps(without_notes(entry), sort_keys=True) for entry in abi)
        + "\n]"
        for name, abi in exported.items()
    ]
    codes = creation_codes(built)
    parts += [
        f'"{key}": "0x{without_metadata(codes[name]).hex()}"' for name, key in PACKAGED_CODE.items()
    ]
    text = "{\n" + ",\n".join(parts) + "\n}\n"
    if "--check" not in sys.argv:
        TARGET.write_text(text)
    elif TARGET.read_text() != text:
        sys.exit(f"{TARGET.name} is older than the contracts: run `make contracts`")


if __name__ == "__main__":
    main()
