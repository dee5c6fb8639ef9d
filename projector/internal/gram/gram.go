// Package gram reads the data that a model was fitted on, X with a sample to each
// column, as the metric ‖(M - A) X‖.
package gram

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// DefaultRidge is the multiple of its own diagonal that is added to G = X Xᵀ.
const DefaultRidge = 1e-10

// Data is X, known by a matrix whose rows have the same Gram matrix. Its columns
// are the operator's: the states, the control inputs if given, and the constant 1.
type Data struct {
	p    *core.Problem
	root *mat.Dense
	gram *mat.Dense // nil until it is needed
}

// Load checks the input gram or snapshots of p.
func Load(p *core.Problem) (*Data, error) {
	if p.Given(inputs.Gram) == p.Given(inputs.Snapshots) {
		return nil, core.Errorf(core.BadProjector, "metric=data needs either gram or snapshots, and %s came with the operator: "+
			"supply the states X that the model was fitted on as snapshots, one sample per row, or X Xᵀ as gram",
			map[bool]string{true: "both", false: "neither"}[p.Given(inputs.Gram)])
	}
	if err := p.CheckInputs(); err != nil {
		return nil, err
	}
	d := &Data{p: p}
	load := d.loadSnapshots
	if p.Given(inputs.Gram) {
		load = d.loadGram
	}
	if err := load(); err != nil {
		return nil, err
	}
	if samples, _ := d.root.Dims(); 8*float64(samples)*float64(p.States) > float64(p.MaxBytes) {
		return nil, core.Errorf(core.TooLarge, "predicting %d samples of %d states, for fit_change, is past the size limit: send fewer snapshots, or raise the limit", samples, p.States)
	}
	return d, nil
}

// widths lists how many values a sample may have, the full number first.
func (d *Data) widths() []int {
	p, full := d.p, d.p.Columns+d.p.Controls
	switch {
	case !p.Has(core.Intercept):
		return []int{full, p.Columns}
	case p.Given(inputs.Snapshots):
		return []int{full, full - 1}
	}
	return []int{full}
}

func (d *Data) loadSnapshots() error {
	p, x, widths := d.p, d.p.Input[inputs.Snapshots], d.widths()
	rows, cols := x.Dims()
	byRow, byColumn := slices.Contains(widths, cols), slices.Contains(widths, rows)
	switch {
	case byColumn && cols == 1 && !byRow: // one sample, which arrives as a vector
		x, rows, cols = mat.DenseCopyOf(x.T()), 1, rows
	case !byRow && byColumn:
		return core.Errorf(core.BadShape, "snapshots is %d x %d, and the operator acts on %d values: transpose it, to one sample per row", rows, cols, widths[0])
	case !byRow:
		return core.Errorf(core.BadShape, "snapshots is %d x %d, but with state=%s the operator acts on %d values: give one sample per row, with that many columns", rows, cols, p.State, widths[0])
	case byColumn && !mat.Equal(x, x.T()):
		return core.Errorf(core.BadShape, "snapshots is %d x %d, so its samples could be its rows or its columns: "+
			"put one sample in each row and append rows of zeros, which change nothing; or send X Xᵀ as gram", rows, cols)
	}
	if p.Has(core.Intercept) && cols < widths[0] {
		padded := mat.NewDense(rows, cols+1, nil)
		padded.Copy(x)
		padded.SetCol(cols, slices.Repeat([]float64{1}, rows))
		x, cols = padded, cols+1
	}
	view := core.View(x)
	size := view.Norm()
	if size == 0 || !core.Finite(size) {
		return errNoData("snapshots")
	}
	d.root = new(mat.Dense)
	if d.root.Scale(unit(size), x); rows <= cols {
		return nil // and a large, factored operator never needs G
	}
	d.gram = linalg.Mul(d.root.T(), d.root)
	return d.factor(kernel.Eps64)
}

func errNoData(name string) error {
	return core.Errorf(core.BadShape, "%s is all zeros, or too large to square: give the data that the model was fitted on", name)
}

// unit returns the even power of two that brings x near 1.
func unit(x float64) float64 {
	_, exp := math.Frexp(x)
	return math.Ldexp(1, min(-exp&^1, 1000))
}

func (d *Data) loadGram() error {
	p, g := d.p, d.p.Input[inputs.Gram]
	n, cols := g.Dims()
	if widths := d.widths(); n != cols || !slices.Contains(widths, n) {
		return core.Errorf(core.BadShape, "gram is %d x %d, but with state=%s the operator acts on %d values: give X Xᵀ, which is %[4]d x %[4]d; or send the samples as snapshots",
			n, cols, p.State, widths[0])
	}
	var largest float64
	eps := kernel.Eps32
	for i := range n {
		if largest = max(largest, g.At(i, i)); g.At(i, i) < 0 {
			return core.Errorf(core.BadShape, "gram has %g on its diagonal at row %s, counting from 0, so it is not positive semidefinite: give X Xᵀ", g.At(i, i), core.Label(i, n, p.StateNames))
		}
		if slices.ContainsFunc(g.RawRowView(i), func(v float64) bool { return float64(float32(v)) != v }) {
			eps = kernel.Eps64
		}
	}
	if largest == 0 {
		return errNoData("gram")
	}
	d.gram = mat.NewDense(n, n, nil)
	scale := unit(largest)
	for i := range n {
		for j := range i + 1 {
			x, y, size := g.At(i, j), g.At(j, i), math.Sqrt(g.At(i, i))*math.Sqrt(g.At(j, j))
			if math.Abs(x-y) > slack(eps)*size {
				return core.Errorf(core.BadShape, "gram is not symmetric: it has %g at row %d, column %d, counting from 0, and %g in the mirror image: give X Xᵀ, with the same X on both sides", x, i, j, y)
			}
			if math.Abs(x) > 2*size {
				return core.Errorf(core.BadShape, "gram has %g at row %d, column %d, counting from 0, which its diagonal rules out, so it is not positive semidefinite: give X Xᵀ", x, i, j)
			}
			d.gram.Set(i, j, (x*scale+y*scale)/2)
			d.gram.Set(j, i, d.gram.At(i, j))
		}
	}
	return d.factor(eps)
}

// slack is the error allowed for in an entry of G, relative to its two states: that
// of a long sum, or of text with a dozen digits.
func slack(eps float64) float64 { return max(8*eps, 1e-11) }

// factor sets the root from G, each state taken at its own scale. Eigenvalues that
// rounding has made negative become zero.
func (d *Data) factor(eps float64) error {
	n, _ := d.gram.Dims()
	size := make([]float64, n)
	for i := range size {
		size[i] = math.Sqrt(d.gram.At(i, i))
	}
	scaled := mat.NewDense(n, n, nil)
	scaled.Apply(func(i, j int, v float64) float64 {
		if i == j {
			return 1 + 2*float64(n)*kernel.Eps64
		}
		return v / cmp.Or(size[i], 1) / cmp.Or(size[j], 1)
	}, d.gram)
	d.p.Charge(float64(n) * float64(n) * float64(n) / linalg.Speedup)
	if l := mat.DenseCopyOf(scaled); linalg.Cholesky(l, 0) == 0 {
		d.root = mat.NewDense(n, n, nil)
		for i := range n {
			for k, v := range l.RawRowView(i)[:i+1] {
				d.root.Set(k, i, v*size[i])
			}
		}
		return nil
	}
	values, vectors, ok := linalg.EigenSym(scaled, true)
	if !ok {
		return core.Errorf(core.NotConverged, "the eigenvalues of gram did not converge: send snapshots instead")
	}
	if values[0] < -slack(eps)*float64(n) {
		return core.Errorf(core.BadShape, "gram is not positive semidefinite: scaled to a unit diagonal, it has the eigenvalue %.3g: give X Xᵀ with all its digits, or send snapshots", values[0])
	}
	vectors.Apply(func(k, i int, v float64) float64 { return math.Sqrt(max(values[k], 0)) * v * size[i] }, vectors)
	d.root, d.gram = vectors, nil
	return nil
}

// Metric returns the positive definite G, with its ridge, for the columns that are
// corrected. With an intercept b, which is free to follow them, the change Δ of
// those columns is best met by b - Δ·shift, and G is what then remains.
func (d *Data) Metric() (g *mat.Dense, shift []float64, err error) {
	p, n := d.p, d.p.Columns
	_, width := d.root.Dims()
	if d.gram == nil {
		if 8*float64(width)*float64(width) > float64(p.MaxBytes) {
			return nil, nil, core.Errorf(core.TooLarge, "%s needs the %d x %[2]d Gram matrix, which is past the size limit: reduce the model, or raise the limit", p.Name, width)
		}
		d.gram = linalg.Mul(d.root.T(), d.root)
	}
	least, ridge := math.Inf(1), p.Number("ridge", DefaultRidge)
	for i := range width {
		if v := d.gram.At(i, i); v > 0 {
			least = min(least, v)
		}
	}
	diagonal := func(i int) float64 { return d.gram.At(i, i) + ridge*cmp.Or(d.gram.At(i, i), least) }
	g = mat.DenseCopyOf(d.gram.Slice(0, n, 0, n))
	for i := range n {
		g.Set(i, i, diagonal(i))
	}
	if p.Has(core.Intercept) {
		sums, samples := d.gram.RawRowView(width - 1)[:n], diagonal(width-1)
		shift = floats.ScaleTo(make([]float64, n), 1/samples, sums)
		g.Apply(func(i, j int, v float64) float64 { return v - sums[i]*sums[j]/samples }, g)
	}
	if ridge < DefaultRidge && linalg.Cholesky(mat.DenseCopyOf(g), 16*kernel.Eps64) > 0 {
		return nil, nil, core.Errorf(core.BadShape, "the data leave some directions unvisited, so with ridge=%g many operators fit them equally well: raise ridge, or drop it", ridge)
	}
	return g, shift, nil
}

// Predict returns the operator a applied to the data, but for an orthogonal
// transformation and a constant factor.
func (d *Data) Predict(a mat.Matrix) *mat.Dense {
	samples, width := d.root.Dims()
	d.p.Charge(2 * float64(samples) * float64(width) * float64(d.p.States) / linalg.Speedup)
	return d.p.Apply(a, d.root)
}

// Change returns ‖after - before‖ / ‖before‖, over the real and imaginary parts of
// two predictions. It overwrites after.
func Change(before, after []*mat.Dense) float64 {
	var moved, size float64
	for k, x := range before {
		after[k].Sub(after[k], x)
		moved, size = math.Hypot(moved, kernel.Norm(after[k].RawMatrix().Data)), math.Hypot(size, kernel.Norm(x.RawMatrix().Data))
	}
	if moved == 0 {
		return 0
	}
	if ratio := moved / size; core.Finite(ratio) {
		return ratio
	}
	return math.MaxFloat64
}
