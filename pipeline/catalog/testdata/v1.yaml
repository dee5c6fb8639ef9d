# A stored catalogue: every release must read it to the same digests.
version: 1
entries:
  Water: &water
    description: hydrogen and oxygen
    spec: conserve:max-change=0.5
    states: [H2, O2, H2O]
    constraints:
      H: {H2: 2, H2O: 2}
      O: [0, 2, 1]
  water-rows:
    <<: *water
    invariants: [H, O]
    constraints: [[2, 0], [-0.0, 2], [2, 1]]
  water-files:
    spec: " Conserve : max-change = 0.5"
    states: species.txt
    constraints: elements.csv
  fed:
    spec: conserve
    constraints: [1, 1]
    target: [[0.5, 010]]
  plain: conserve:time=discrete
