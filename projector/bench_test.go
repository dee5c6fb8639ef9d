package projector_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// BenchmarkConserve restores the input before each projection. It reports the
// projection's own time, and that as a multiple of the copy's.
func BenchmarkConserve(b *testing.B) {
	for _, n := range []int{8, 64, 256, 2048} {
		for _, m := range []int{1, 8} {
			for _, state := range []string{"column", "row"} {
				name := fmt.Sprintf("n=%d/m=%d/%s", n, m, state)
				s, c := parse(b, "conserve:state="+state), gaussian(seeded(1), n, m)
				b.Run(name+"/float64", func(b *testing.B) {
					a := gaussian(seeded(2), n, n)
					benchmark(b, s, a, a.RawMatrix().Data, c)
				})
				b.Run(name+"/float32", func(b *testing.B) {
					a := narrow(gaussian(seeded(2), n, n))
					benchmark(b, s, a, a.Data, c)
				})
			}
		}
	}
}

func benchmark[T any](b *testing.B, s *projector.Spec, a mat.Matrix, values []T, c *mat.Dense) {
	source := slices.Clone(values)
	p, r := projector.Problem{Operator: a, Constraints: c}, new(projector.Result)
	if err := s.Project(&p, r); err != nil { // factors C and sizes the scratch memory
		b.Fatal(err)
	}
	b.ReportAllocs()
	for b.Loop() {
		copy(values, source)
		if err := s.Project(&p, r); err != nil || !r.Changed {
			b.Fatal(err, r.Changed)
		}
	}
	start := time.Now()
	for range b.N {
		copy(values, source)
	}
	copying := time.Since(start)
	own := float64(b.Elapsed() - copying)
	b.ReportMetric(own/float64(b.N), "ns/op")
	b.ReportMetric(own/float64(copying), "copies")
}
