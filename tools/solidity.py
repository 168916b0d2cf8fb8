"""The Solidity sources, their build, and the compiler that `make setup` has linked."""

import hashlib
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


def shipped_sources(root: Path = ROOT) -> list[Path]:
    found = [*root.glob("contracts/**/*.sol"), *root.glob("interfaces/*.sol")]
    return sorted(path for path in found if not path.is_relative_to(root / "contracts/test"))


def compiler() -> Path:
    linked = sorted(Path(sys.prefix, "solc").glob("solc-v*"))
    if not linked:
        sys.exit("solc is not set up: run `make setup`, and activate .venv")
    return linked[-1]


def fresh_contracts(project: Any) -> dict[str, Any]:
    """Ape compiles a file again when it changes, but not when something that it imports does."""
    stamp = project.path / ".build/fingerprint"
    current = stamp.exists() and stamp.read_text() == _fingerprint(project)
    contracts: dict[str, Any] = project.load_contracts(use_cache=current)
    stamp.write_text(_fingerprint(project))
    return contracts


def creation_codes(contracts: dict[str, Any]) -> dict[str, bytes]:
    """By the contract's name. A market's holds that of its parts."""
    types = {name: container.contract_type for name, container in contracts.items()}
    return {name: bytes(each.get_deployment_bytecode() or b"") for name, each in types.items()}


def without_metadata(code: bytes) -> bytes:
    """Blanks the hashes of the sources, which change with every comment and build path."""
    marker = bytes.fromhex("a2646970667358221220")
    first, *rest = code.split(marker)
    return marker.join([first, *(bytes(32) + part[32:] for part in rest)])


def _fingerprint(project: Any) -> str:
    """Of the sources and their build together."""
    root = project.path
    files = [*shipped_sources(root), *sorted(root.glob("contracts/test/*.sol"))]
    texts = [path.read_text() for path in (*files, root / "ape-config.yaml")]
    built = project.manifest.contract_types or {}
    texts += [str(built[name].deployment_bytecode.bytecode) for name in sorted(built)]
    return hashlib.sha256("".join(texts).encode()).hexdigest()
