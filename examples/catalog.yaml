# Try: invar projectors --catalog examples/catalog.yaml
version: 1
entries:
  methane:
    description: burning methane, with its three element balances
    spec: conserve:max-change=0.2
    states: [CH4, O2, CO2, H2O, CO]
    constraints:
      carbon: {CH4: 1, CO2: 1, CO: 1}
      hydrogen: {CH4: 4, H2O: 2}
      oxygen: {O2: 2, CO2: 2, H2O: 1, CO: 1}

  tanks:
    description: levels in three tanks, whose areas weight the total volume
    spec: conserve:time=discrete
    invariants: [volume]
    constraints: [2.0, 0.5, 1.25]

  ratings: generator:keep=zeros
