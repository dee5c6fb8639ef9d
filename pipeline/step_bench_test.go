package pipeline_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/invar-stream/invar/pipeline"
)

// noisyMessage holds an n x n rate matrix that conserves its total but for noise.
func noisyMessage(t testing.TB, n int) *pipeline.Record {
	rng := rand.New(rand.NewPCG(1, uint64(n)))
	a := make([]float64, n*n)
	for i := range n {
		for j := range n {
			rate := 0.1 + rng.Float64()
			a[i*n+j] += rate + 0.01*rng.NormFloat64()
			a[j*n+j] -= rate
		}
	}
	return message("conserve", encode(t, square(a...)))
}

func BenchmarkStep(b *testing.B) {
	for _, n := range []int{8, 64, 256} {
		b.Run(fmt.Sprint("n=", n), func(b *testing.B) {
			step, in := newStep(b, pipeline.StepConfig{}), noisyMessage(b, n)
			var out []pipeline.Record
			b.ReportAllocs()
			b.SetBytes(int64(len(in.Value)))
			for b.Loop() {
				out, _ = step.Process(context.Background(), in, nil, out[:0])
			}
			if out[0].Topic != pipeline.DefaultOutputTopic {
				b.Fatalf("rejected: %s", out[1].Value)
			}
		})
	}
}
