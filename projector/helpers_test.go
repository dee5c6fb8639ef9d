package projector_test

import (
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector"
)

// failer is what *testing.T and *rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func parse(t failer, text string) *projector.Spec {
	t.Helper()
	s, err := projector.Parse(text)
	if err != nil {
		t.Fatalf("Parse(%q): %v", text, err)
	}
	return s
}

// project corrects a copy of p.Operator.
func project(t failer, spec string, p projector.Problem) *projector.Result {
	t.Helper()
	if a, ok := p.Operator.(*projector.Dense32); ok {
		p.Operator = narrow(a)
	} else {
		p.Operator = mat.DenseCopyOf(p.Operator)
	}
	var r projector.Result
	if err := parse(t, spec).Project(&p, &r); err != nil {
		t.Fatalf("%s: %v", spec, err)
	}
	return &r
}

func wantError(t *testing.T, err error, code, text string) {
	t.Helper()
	var e *projector.Error
	if !errors.As(err, &e) || e.Code != code || !strings.Contains(e.Message, text) {
		t.Errorf("got %#v, want code %s and %q", err, code, text)
	}
}

func near(t failer, what string, got, want, tol float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tol) {
		t.Fatalf("%s is %.17g, want %.17g within %g", what, got, want, tol)
	}
}

func rows(values ...[]float64) *mat.Dense {
	return mat.NewDense(len(values), len(values[0]), slices.Concat(values...))
}

func column(values ...float64) *mat.Dense { return mat.NewDense(len(values), 1, values) }

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func fill(r, c int, f func(i, j int) float64) *mat.Dense {
	d := mat.NewDense(r, c, nil)
	d.Apply(func(i, j int, _ float64) float64 { return f(i, j) }, d)
	return d
}

func gaussian(rng *rand.Rand, r, c int) *mat.Dense {
	return fill(r, c, func(int, int) float64 { return rng.NormFloat64() })
}

func narrow(a mat.Matrix) *projector.Dense32 {
	r, c := a.Dims()
	d := &projector.Dense32{Rows: r, Cols: c}
	for _, v := range mat.DenseCopyOf(a).RawMatrix().Data {
		d.Data = append(d.Data, float32(v))
	}
	return d
}

// plus returns a + f·b.
func plus(a mat.Matrix, f float64, b mat.Matrix) *mat.Dense {
	r, c := a.Dims()
	return fill(r, c, func(i, j int) float64 { return a.At(i, j) + f*b.At(i, j) })
}

func times(a, b mat.Matrix) *mat.Dense {
	var d mat.Dense
	d.Mul(a, b)
	return &d
}

func norm(a mat.Matrix) (n float64) {
	for _, v := range mat.DenseCopyOf(a).RawMatrix().Data {
		n = math.Hypot(n, v)
	}
	return n
}

func codes(r *projector.Result) (list []string) {
	for _, w := range r.Warnings {
		list = append(list, w.Code)
	}
	return list
}

func exactly(x float64) *big.Float { return big.NewFloat(x).SetPrec(2048) }

// exactResidual returns entry (k, j) of CᵀA - B; b may be nil.
func exactResidual(a, c mat.Matrix, b *mat.Dense, k, j int) *big.Float {
	sum := exactly(0)
	if b != nil {
		sum = exactly(-b.At(k, j))
	}
	n, _ := a.Dims()
	for i := range n {
		x := exactly(c.At(i, k))
		sum.Add(sum, x.Mul(x, exactly(a.At(i, j))))
	}
	return sum
}

func exactViolation(a, c mat.Matrix, b *mat.Dense) float64 {
	_, m := c.Dims()
	_, p := a.Dims()
	return norm(fill(m, p, func(k, j int) float64 {
		v, _ := exactResidual(a, c, b, k, j).Float64()
		return v
	}))
}

// exactProjection returns A - C(CᵀC)⁻¹(CᵀA - B) by the normal equations in
// 2048-bit arithmetic. C must have independent columns.
func exactProjection(a, c mat.Matrix, b *mat.Dense) *mat.Dense {
	n, p := a.Dims()
	_, m := c.Dims()
	system := make([][]*big.Float, m)
	for k := range system {
		for l := range m {
			system[k] = append(system[k], exactResidual(c, c, nil, k, l))
		}
		for j := range p {
			system[k] = append(system[k], exactResidual(a, c, b, k, j))
		}
	}
	for k, pivot := range system {
		for l, row := range system {
			if l != k {
				f := exactly(0).Quo(row[k], pivot[k])
				for j := range row {
					row[j].Sub(row[j], exactly(0).Mul(f, pivot[j]))
				}
			}
		}
	}
	return fill(n, p, func(i, j int) float64 {
		sum := exactly(a.At(i, j))
		for k, row := range system {
			x := exactly(c.At(i, k))
			sum.Sub(sum, x.Quo(x.Mul(x, row[m+j]), row[k]))
		}
		v, _ := sum.Float64()
		return v
	})
}

// outsideData returns the path of some reference data, or skips the test.
func outsideData(t *testing.T, name string) string {
	t.Helper()
	dir := os.Getenv("INVAR_TEST_DATA")
	if dir == "" {
		t.Skip("INVAR_TEST_DATA does not name the folder of reference data, which is not ours to distribute")
	}
	return filepath.Join(dir, name)
}
