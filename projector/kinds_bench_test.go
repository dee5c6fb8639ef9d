package projector_test

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

func BenchmarkKinds(b *testing.B) {
	const n = 100
	for _, text := range []string{"generator", "stochastic", "doubly-stochastic", "stochastic+reversible", "conserve+dissipative", "psd+toeplitz"} {
		b.Run(text, func(b *testing.B) {
			rng := seeded(1)
			spec, p := parse(b, text), randomProblem(rng, text, n, false)
			a := fill(n, n, func(int, int) float64 { return 2*rng.Float64()/n + rng.NormFloat64()/20 })
			work := mat.NewDense(n, n, nil)
			p.Operator = work
			var r projector.Result
			b.ReportAllocs()
			for b.Loop() {
				work.Copy(a)
				if err := spec.Project(&p, &r); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
