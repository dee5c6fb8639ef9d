# A stored catalogue with the inputs that a spec must ask for: every release must read it to the same digests.
version: 1
entries:
  by-gram:
    spec: symmetric:metric=data
    gram: [[2, 1], [1, 3]]
  by-snapshots:
    spec: stable:metric=data,time=discrete
    states: [a, b]
    snapshots: [[1, 0], [0.5, 2], [3, 1]]
  by-counts:
    spec: stochastic:metric=likelihood
    counts: [10, 30]
  within-bounds:
    spec: conserve+bounded
    minimum: -1
    maximum: [[0, 1], [2, 0]]
  on-conditions:
    spec: linear
    equalities: [[1, 1, 0, 0, 1]]
    inequalities: [[0, 0, 1, 1, 0.5]]
