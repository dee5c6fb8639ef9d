package projector_test

import (
	"flag"
	"fmt"
	"math"
	"os"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/invar-stream/invar/projector"
)

// TestMain fixes rapid's defaults; its flags still override them.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "1000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// conserveCase is a random problem, held in the convention state=column.
type conserveCase struct {
	spec         string
	row          bool
	n, p, inputs int
	c, target    *mat.Dense
	goal         *mat.Dense // what CᵀA must be
	operator     func() *mat.Dense
}

func drawCase(t *rapid.T, discrete bool) *conserveCase {
	rng := seeded(rapid.Uint64().Draw(t, "seed"))
	k := &conserveCase{n: rapid.IntRange(1, 24).Draw(t, "n"), inputs: rapid.IntRange(0, 2).Draw(t, "inputs"), row: rapid.Bool().Draw(t, "row")}
	m := rapid.IntRange(1, 6).Draw(t, "m")
	k.c = gaussian(rng, k.n, m)
	switch rapid.SampledFrom([]string{"dense", "counts", "sparse", "dependent", "parallel", "ones"}).Draw(t, "invariants") {
	case "counts":
		k.c = fill(k.n, m, func(int, int) float64 { return float64(rng.IntN(3)) })
	case "sparse":
		k.c = fill(k.n, m, func(int, int) float64 { return float64(rng.IntN(4)/3) * (0.1 + rng.Float64()) })
	case "dependent":
		k.c = times(k.c, gaussian(rng, m, m+2))
	case "parallel":
		k.c = fill(k.n, m, func(i, l int) float64 { return 1 + 1e-8*k.c.At(i, l) })
	case "ones":
		k.c = fill(k.n, 1, func(int, int) float64 { return 1 })
	}
	_, m = k.c.Dims()
	k.spec = fmt.Sprintf("conserve:inputs=%d", k.inputs)
	if k.row {
		k.spec += ",state=row"
	}
	k.p, k.goal = k.n, mat.DenseCopyOf(k.c.T())
	if discrete {
		k.spec += ",time=discrete"
	} else {
		k.p = rapid.IntRange(1, 24).Draw(t, "p")
		k.goal = mat.NewDense(m, k.p, nil)
		if rapid.Bool().Draw(t, "target") {
			k.target = times(k.c.T(), gaussian(rng, k.n, k.p))
			k.goal = k.target
		}
	}
	entries := rapid.SampledFrom([]string{"dense", "sparse", "in the span"}).Draw(t, "entries")
	k.operator = func() *mat.Dense {
		switch entries {
		case "sparse":
			return fill(k.n, k.p+k.inputs, func(int, int) float64 { return float64(rng.IntN(4)/3) * rng.NormFloat64() })
		case "in the span":
			return times(k.c, gaussian(rng, m, k.p+k.inputs))
		}
		return gaussian(rng, k.n, k.p+k.inputs)
	}
	return k
}

// project returns the result for a, and its operator in the case's convention.
func (k *conserveCase) project(t *rapid.T, a mat.Matrix, float32s bool) (*projector.Result, *mat.Dense) {
	if k.row {
		a = a.T()
	}
	if float32s {
		a = narrow(a)
	}
	r := project(t, k.spec, projector.Problem{Operator: a, Constraints: k.c, Target: k.target})
	if k.row {
		return r, mat.DenseCopyOf(r.Operator.T())
	}
	return r, mat.DenseCopyOf(r.Operator)
}

func TestProperties(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		k := drawCase(t, rapid.Bool().Draw(t, "discrete"))
		a := k.operator()
		r, got := k.project(t, a, false)
		size := norm(a) + norm(got)
		change := plus(a, -1, got)
		near(t, "change", r.Change, norm(change), 1e-13*size)

		residual := plus(times(k.c.T(), got.Slice(0, k.n, 0, k.p)), -1, k.goal)
		near(t, "violation", norm(residual), 0, 1e-13*size*norm(k.c))
		if k.inputs > 0 && norm(change.Slice(0, k.n, k.p, k.p+k.inputs)) != 0 {
			t.Fatalf("the control inputs moved")
		}

		_, feasible := k.project(t, k.operator(), false)
		along := plus(feasible, -1, got)
		size += norm(feasible)
		near(t, "change along the feasible set", mat.Trace(times(change.T(), along)), 0, 1e-13*size*size)
		if before := norm(plus(feasible, -1, a)); norm(along) > before+1e-13*size {
			t.Fatalf("the distance to a feasible matrix grew from %g to %g", before, norm(along))
		}
	})
}

func TestIdempotent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		k, float32s := drawCase(t, rapid.Bool().Draw(t, "discrete")), rapid.Bool().Draw(t, "float32")
		first, once := k.project(t, k.operator(), float32s)
		second, twice := k.project(t, once, float32s)
		if second.Changed || second.Change != 0 || !mat.Equal(once, twice) || second.ViolationBefore != first.ViolationAfter {
			t.Fatalf("first %+v\nsecond %+v", first, second)
		}
	})
}

func TestRolloutsKeepTotals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		k := drawCase(t, true)
		_, a := k.project(t, k.operator(), false)
		x := fill(k.n, 1, func(i, _ int) float64 { return math.Sin(float64(i + 1)) })
		want, travelled := times(k.c.T(), x), 0.0
		for range 10 {
			travelled += norm(x)
			x = times(a.Slice(0, k.n, 0, k.n), x)
			near(t, "drift", norm(plus(times(k.c.T(), x), -1, want)), 0, 1e-13*norm(k.c)*norm(a)*travelled)
		}
	})
}
