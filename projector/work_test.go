package projector

import (
	"errors"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
)

func TestWorkCapsABatch(t *testing.T) {
	for text, counts := range map[string]bool{
		"conserve": false, "stochastic": false,
		"conserve:spectrum=true": true, "orthogonal": true, "doubly-stochastic": true, "psd+toeplitz": true,
	} {
		spec, err := Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		work := &Work{flops: core.MaxWork} // which leaves room for one more
		project := func() error {
			return spec.Project(&Problem{Operator: mat.NewDense(3, 3, []float64{1, 5, -2, 0, -3, 1, 4, 2, 0}), Work: work}, new(Result))
		}
		if err := project(); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		err = project()
		if e, ok := errors.AsType[*Error](err); counts != (ok && e.Code == CodeTooLarge) {
			t.Errorf("%s: the second operator gave %v", text, err)
		}
	}
}
