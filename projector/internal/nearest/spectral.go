package nearest

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// Spectral is a set that is defined by eigenvalues or singular values.
type Spectral int

// The spectral sets.
const (
	PSD         Spectral = iota // X = Xᵀ ⪰ 0
	Dissipative                 // X + Xᵀ ⪯ 0
	Contraction                 // ‖X‖₂ ≤ 1
	Orthogonal                  // the columns are orthonormal; not convex
	Rotation                    // Orthogonal, and the determinant is 1
)

// MaxSpectral caps the order of the matrices that a [Spectral] set factors.
const MaxSpectral = 1024

// CanFactor reports whether a matrix of this shape is within that cap.
func CanFactor(states, columns int) bool {
	return columns <= MaxSpectral && float64(states)*float64(columns)*float64(columns) <= MaxSpectral*MaxSpectral*MaxSpectral
}

// scaled returns a copy of x that is of order 1, and the power of two taken out.
func scaled(w *linalg.Workspace, x Matrix) (Matrix, float64) {
	scale := unit(peak(x.Data))
	y := x.in(w)
	linalg.Scale(y.Data, 1/scale, x.Data)
	return y, scale
}

// split returns the symmetric part of x, divided by scale, and the norm of the rest.
func split(w *linalg.Workspace, x Matrix) (h Matrix, scale, skew float64) {
	scale = unit(peak(x.Data))
	h, mirror := halves(w, x, 1/scale)
	skew = kernel.Distance(h.Data, mirror)
	linalg.AddScaled(h.Data, 1, mirror)
	return h, scale, skew
}

// halves returns factor·x/2, and the entries of its transpose.
func halves(w *linalg.Workspace, x Matrix, factor float64) (half Matrix, mirror []float64) {
	half, mirror = x.in(w), w.Floats(len(x.Data))
	linalg.Scale(half.Data, factor/2, x.Data)
	half.transposeTo(mirror)
	return half, mirror
}

// sign is that of the eigenvalues that a cone keeps.
func (s Spectral) sign() float64 {
	if s == Dissipative {
		return -1
	}
	return 1
}

// Measure returns the distance to the set, or ‖XᵀX - I‖ for Orthogonal. A Rotation
// adds 2 for a negative determinant, which is what turning one direction takes.
func (s Spectral) Measure(x Matrix, tol kernel.Tolerance) (float64, bool) {
	var n kernel.Squares
	size, w := norm(x.Data), linalg.NewWorkspace()
	defer w.Release()
	switch s {
	case Orthogonal, Rotation:
		if size > 0x1p511 {
			return math.Inf(1), false
		}
		gram := w.Gram(x.dense())
		for j := range x.Columns {
			gram.Set(j, j, gram.At(j, j)-1)
		}
		v := norm(gram.RawMatrix().Data)
		if s == Rotation && reflects(x.dense()) {
			v = math.Hypot(v, 2)
		}
		return v, v <= 4*tol.Relative*math.Sqrt(float64(x.Columns))
	case Contraction:
		v := expansion(w, x, tol)
		return v, v <= 2*tol.Bound(size)
	}
	symmetric, scale, skew := split(w, x)
	h := symmetric.dense()
	var values []float64
	if !definite(h, s.sign(), 0) {
		var ok bool
		if values, ok = eigenvalues(h, tol); !ok {
			return math.NaN(), false
		}
	} else if s == Dissipative || skew == 0 {
		return 0, true
	}
	for _, v := range values {
		n.Add(min(0, s.sign()*v))
	}
	if s == PSD {
		n.Add(skew)
	}
	v := n.Norm() * scale
	return v, v <= tol.Bound(size) && s.holdsByState(x, tol)
}

// definite reports whether sign·h + shift·I has a Cholesky factor once its diagonal
// has grown by 2√n roundings of h's. That is within every tolerance, state by state,
// and finer than eigenvalues could show, so such a matrix measures zero.
func definite(h *mat.Dense, sign, shift float64) bool {
	n, _ := h.Dims()
	for k := range n {
		if sign*h.At(k, k)+shift < 0x1p-900 {
			return false
		}
	}
	w := linalg.NewWorkspace()
	defer w.Release()
	data := w.Floats(n * n)
	linalg.Scale(data, sign, h.RawMatrix().Data)
	for k := 0; k < len(data); k += n + 1 {
		data[k] += shift + 2*math.Sqrt(float64(n))*eps*math.Abs(data[k])
	}
	return linalg.Definite(linalg.Over(data, n, n))
}

// measured hands the decomposition behind a violation to the projection that
// usually follows. It is used only for the very same matrix, so it changes no result.
var measured = sync.Pool{New: func() any { return new(decomposition) }}

type decomposition struct {
	of []float64
	eigen
}

// eigenvalues returns those of h.
func eigenvalues(h *mat.Dense, tol kernel.Tolerance) ([]float64, bool) {
	// An answer in float32 comes here too, and no projection follows that.
	values, vectors, ok := linalg.EigenSym(h, tol.Relative < kernel.Eps32)
	if vectors != nil {
		d := measured.Get().(*decomposition)
		d.of, d.eigen = append(d.of[:0], h.RawMatrix().Data...), eigen{slices.Clone(values), vectors}
		measured.Put(d)
	}
	return values, ok
}

// decompose is [linalg.EigenSym] with vectors.
func decompose(h *mat.Dense) ([]float64, *mat.Dense, bool) {
	d := measured.Get().(*decomposition)
	defer measured.Put(d)
	same := func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }
	if slices.EqualFunc(d.of, h.RawMatrix().Data, same) {
		d.of = d.of[:0] // the caller may change what it gets
		return d.values, d.vectors, true
	}
	return linalg.EigenSym(h, true)
}

// expansion returns the norm of what the singular values have above 1. Squaring
// them costs the small ones their digits, but none of that norm's.
func expansion(w *linalg.Workspace, x Matrix, tol kernel.Tolerance) float64 {
	y, scale := scaled(w, x)
	gram := w.Gram(y.dense())
	if definite(gram, -1, 1/scale/scale) {
		return 0
	}
	squares, ok := eigenvalues(gram, tol)
	if !ok {
		return math.NaN()
	}
	var n kernel.Squares
	for _, v := range squares {
		n.Add(max(0, math.Sqrt(max(0, v))*scale-1))
	}
	return n.Norm()
}

func reflects(a *mat.Dense) bool {
	_, sign := mat.LogDet(a)
	return sign < 0
}

// holdsByState reports whether x is in a cone to the rounding of each state's own
// size. Beside a state in large units, the whole of another would pass for rounding.
func (s Spectral) holdsByState(x Matrix, tol kernel.Tolerance) bool {
	n, size := x.States, stateSizes(x)
	y := x.Clone()
	for j := range n {
		column := y.Column(j)
		for i := range column {
			column[i] *= s.sign() / cmp.Or(size[i], 1) / cmp.Or(size[j], 1)
		}
	}
	slack := (2*tol.Relative + 4*eps) * max(1, kernel.Norm(y.Data))
	for j := range n {
		for i := range j {
			upper, lower := y.Data[j*n+i], y.Data[i*n+j]
			if y.Data[j*n+i] = (upper + lower) / 2; s == PSD && math.Abs(upper-lower) > slack+tol.Floor/size[i]/size[j] {
				return false
			}
		}
		y.Data[j*n+j] += slack + min(tol.Floor/size[j]/size[j], 1e6)
	}
	return linalg.Cholesky(y.dense(), 0) == 0
}

// Project clips the eigenvalues of the symmetric part, or the singular values.
// The result is built from what is kept, so it is accurate relative to itself.
func (s Spectral) Project(x Matrix) error {
	if s != PSD && s != Dissipative {
		return s.projectSingular(x)
	}
	_, err := s.clip(x, false)
	return err
}

// eigen is the decomposition behind a projection onto a cone. The values are
// positive where they are kept, and the vectors are rows.
type eigen struct {
	values  []float64
	vectors *mat.Dense
}

// clip is Project for a cone. With graded it keeps the digits of small states.
func (s Spectral) clip(x Matrix, graded bool) (eigen, error) {
	w := linalg.NewWorkspace()
	defer w.Release()
	h, scale, _ := split(w, x)
	method, noise := decompose, 2*eps
	if graded {
		method, noise = linalg.EigenGraded, 0
	}
	values, vectors, ok := method(mat.NewDense(x.States, x.States, h.Data))
	if !ok {
		return eigen{}, ErrNotConverged
	}
	floats.Scale(s.sign(), values)
	root, kept := h, 0
	for k, noise := 0, noise*peak(values); k < len(values); k++ {
		if values[k] > noise {
			linalg.Scale(root.Column(kept), math.Sqrt(values[k]), vectors.RawRowView(k))
			kept++
		}
	}
	if root.Columns = max(1, kept); kept == 0 {
		clear(root.Data)
	}
	part := w.Gram(root.dense().T()).RawMatrix().Data
	if s == PSD {
		linalg.Scale(x.Data, scale, part)
	} else {
		skew, mirror := halves(w, x, 1)
		linalg.AddScaled(skew.Data, -1, mirror)
		linalg.AddScaled(skew.Data, -scale, part)
		copy(x.Data, skew.Data)
	}
	return eigen{values, vectors}, nil
}

// mildSquare bounds the squared singular values for which [shrink] is as accurate as an SVD.
const mildSquare = 6

// shrink clips the singular values of x at 1, given the Gram matrix of x/scale.
func shrink(x Matrix, gram *mat.Dense, scale float64) error {
	squares, vectors, ok := decompose(gram)
	if !ok {
		return ErrNotConverged
	}
	n := len(squares)
	first := slices.IndexFunc(squares, func(v float64) bool { return v*scale*scale > 1 })
	if first < 0 {
		return nil
	}
	grown := vectors.Slice(first, n, 0, n)
	excess := linalg.Mul(grown, x.dense())
	for k, v := range squares[first:] {
		floats.Scale(1-1/(math.Sqrt(v)*scale), excess.RawRowView(k))
	}
	linalg.MulAdd(x.dense(), -1, grown.T(), excess, 1)
	return nil
}

func (s Spectral) projectSingular(x Matrix) error {
	w := linalg.NewWorkspace()
	defer w.Release()
	if s == Orthogonal {
		if !linalg.Polar(x.dense()) {
			return ErrNotConverged
		}
		return nil
	}
	y, scale := scaled(w, x)
	if s == Contraction {
		if gram := w.Gram(y.dense()); definite(gram, -1, mildSquare/scale/scale) {
			return shrink(x, gram, scale)
		}
	}
	u, values, v, ok := linalg.SVD(y.dense(), true)
	if !ok {
		return ErrNotConverged
	}
	if last := len(values) - 1; s == Rotation {
		if reflects(u) != reflects(v) { // turn the direction that costs least
			u.SetCol(last, floats.ScaleTo(make([]float64, last+1), -1, mat.Col(nil, last, u)))
		}
		linalg.MulAdd(x.dense(), 1, u, v.T(), 0)
	} else if values[0]*scale > 1 {
		for k, v := range values {
			values[k] = min(1, v*scale)
		}
		for j := range x.Columns {
			floats.Mul(u.RawRowView(j), values)
		}
		linalg.MulAdd(x.dense(), 1, u, v.T(), 0)
	}
	return nil
}
