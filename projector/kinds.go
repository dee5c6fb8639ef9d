package projector

import "github.com/invar-stream/invar/projector/internal/nearest"

// adjustable is what every convex built-in kind honours.
const adjustable = FeatureSigma | FeatureKeepZeros | FeatureInputs

func init() {
	for _, k := range []Kind{
		{
			Name: "conserve", Summary: "keep the totals in constraints constant: CᵀA = 0, or Cᵀ in discrete time, or the target",
			Accepts: FeatureConstraints | FeatureTarget | FeatureRectangular, rules: (*binding).conserve,
		},
		{
			Name: "steady", Summary: "keep the states in equilibria at rest: A D = 0, or D in discrete time",
			Accepts: FeatureRectangular, Needs: FeatureEquilibria, rules: (*binding).steady,
		},
		{
			Name: "generator", Summary: "Markov rates: none negative off the diagonal, and sums of 0",
			State: Row, Time: Continuous,
			rules: func(b *binding) error { return b.add(b.totals(0, false), nearest.Signs{FreeDiagonal: true}) },
		},
		{
			Name: "stochastic", Summary: "transition probabilities: none negative, and sums of 1",
			State: Row, Time: Discrete,
			rules: func(b *binding) error { return b.add(b.totals(1, false), nearest.Signs{}) },
		},
		{
			Name: "doubly-stochastic", Summary: "no negative entry, and row and column sums of 1",
			State: Row, Time: Discrete,
			rules: func(b *binding) error { return b.add(b.totals(1, false), b.totals(1, true), nearest.Signs{}) },
		},
		{
			Name: "reversible", Summary: "detailed balance for the distribution in equilibria: πᵢAᵢⱼ = πⱼAⱼᵢ",
			State: Row, Needs: FeatureEquilibria, rules: (*binding).reversible,
		},
		{Name: "dissipative", Summary: "no state grows in norm: A + Aᵀ ⪯ 0, or ‖A‖₂ ≤ 1 in discrete time", rules: (*binding).dissipative},
		{Name: "symmetric", Summary: "A = Aᵀ", rules: always(nearest.Symmetric)},
		{Name: "skew", Summary: "A = -Aᵀ", rules: always(nearest.Skew)},
		{Name: "psd", Summary: "symmetric, with no negative eigenvalue", rules: func(b *binding) error { return b.spectral(nearest.PSD) }},
		{Name: "nonnegative", Summary: "no negative entry", Accepts: FeatureRectangular, rules: always(nearest.Signs{})},
		{Name: "toeplitz", Summary: "constant along each diagonal", Accepts: FeatureRectangular, rules: always(nearest.Toeplitz)},
		{Name: "hankel", Summary: "constant along each antidiagonal", Accepts: FeatureRectangular, rules: always(nearest.Hankel)},
		{Name: "circulant", Summary: "each row is the one above, rotated by one place", rules: always(nearest.Circulant)},
		{
			Name: "banded", Summary: "zero outside the lower and upper diagonals",
			Accepts: FeatureBand | FeatureRectangular, rules: (*binding).banded,
		},
	} {
		k.Convex, k.Accepts = true, k.Accepts|adjustable
		builtin(k)
	}
	builtin(Kind{
		Name: "orthogonal", Summary: "AᵀA = I; not convex, so it stands alone",
		Accepts: FeatureInputs | FeatureRectangular, rules: (*binding).orthogonal,
	})
}

func always(rule nearest.Rule) func(*binding) error {
	return func(b *binding) error { return b.add(rule) }
}

// has reports whether s names one of these kinds.
func (s *Spec) has(names ...string) bool {
	for _, k := range s.kinds {
		for _, name := range names {
			if k.Name == name {
				return true
			}
		}
	}
	return false
}

// markov reports whether s makes the operator's lines rates or probabilities.
func (s *Spec) markov() bool { return s.has("generator", "stochastic", "doubly-stochastic") }
