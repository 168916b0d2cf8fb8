name: geomarket

plugins:
  - name: solidity
    version: 0.8.7
  - name: foundry
    version: 0.8.12

solidity:
  version: 0.8.39
  evm_version: prague
  optimize: true
  # Low, because each byte of code costs about 1,500 gas to deploy under Amsterdam.
  optimization_runs: 200
  # Without it, a purchase goes over its gas limit.
  via_ir: true
  import_remapping:
    - "@openzeppelin/contracts=node_modules/@openzeppelin/contracts"

ethereum:
  local:
    default_provider: foundry

foundry:
  host: auto
  evm_version: prague
