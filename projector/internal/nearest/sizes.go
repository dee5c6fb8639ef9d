package nearest

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// States come in units of their own, so an entry is judged by the size of its row
// and column, and not by that of the matrix.

// sizes holds the peak of each column, and of each row relative to those.
type sizes struct{ rows, columns []float64 }

func sizesOf(x Matrix) sizes {
	s := sizes{make([]float64, x.States), make([]float64, x.Columns)}
	for j := range x.Columns {
		s.columns[j] = peak(x.Column(j))
		for i, v := range x.Column(j) {
			if v = math.Abs(v); v > s.rows[i]*s.columns[j] {
				s.rows[i] = v / s.columns[j]
			}
		}
	}
	return s
}

// at returns the size that entry i of column j might have. It is at least its own.
func (s sizes) at(i, j int) float64 { return s.rows[i] * s.columns[j] }

// Alike reports whether x differs from a by no more than the rounding of each entry's size.
func Alike(a, x Matrix, tol kernel.Tolerance) bool {
	for e, most := 0, tol.Bound(2*peak(a.Data)); e < len(a.Data); e++ { // this soon settles most cases
		if math.Abs(a.Data[e]-x.Data[e]) > most {
			return false
		}
	}
	size := sizesOf(a)
	for j := range a.Columns {
		for i, v := range a.Column(j) {
			if !(math.Abs(v-x.Column(j)[i]) <= tol.Bound(size.at(i, j))) {
				return false
			}
		}
	}
	return true
}

// compare returns ‖a - x‖, and whether the two are [Alike].
func compare(a, x Matrix, tol kernel.Tolerance) (float64, bool) {
	distance := kernel.Distance(a.Data, x.Data)
	return distance, distance == 0 || Alike(a, x, tol)
}

// withoutDust returns a copy of x with zeros for the entries that are mere rounding.
func withoutDust(x Matrix, tol kernel.Tolerance) Matrix {
	y, size := x.Clone(), sizesOf(x)
	for e, v := range y.Data {
		if math.Abs(v) <= tol.Bound(size.at(e%x.States, e/x.States)) {
			y.Data[e] = 0
		}
	}
	return y
}

// stateSizes returns d such that each row and column of xᵢⱼ/(dᵢdⱼ) peaks near 1, by
// Ruiz's method. For a covariance those are about the standard deviations. A state
// without entries gets zero.
func stateSizes(x Matrix) []float64 {
	n := x.States
	d, inverse, peaks := make([]float64, n), slices.Repeat([]float64{1}, n), make([]float64, n)
	for round, balanced := 0, false; !balanced && round < 16; round++ {
		clear(peaks)
		for j := range n {
			var most float64
			for i, v := range x.Column(j) {
				v = math.Abs(v) * inverse[i] * inverse[j]
				if v > most {
					most = v
				}
				if v > peaks[i] {
					peaks[i] = v
				}
			}
			peaks[j] = max(peaks[j], most)
		}
		balanced = true
		for i, v := range peaks {
			if v > 0 {
				inverse[i] /= math.Sqrt(v)
				d[i], balanced = 1/inverse[i], balanced && v > 0.7 && v < 1.5
			}
		}
	}
	return d
}

// isGraded reports whether the sizes of the states span over three decades.
func isGraded(x Matrix) bool {
	// Columns that peak within two decades of each other leave no state that far out.
	least, most := math.Inf(1), 0.0
	for j := range x.Columns {
		p := peak(x.Column(j))
		least, most = min(least, p), max(most, p)
	}
	if least > most/100 {
		return false
	}
	d := stateSizes(x)
	largest := peak(d)
	return slices.ContainsFunc(d, func(v float64) bool { return v > 0 && v < 1e-3*largest })
}

// rescaled serves σᵢⱼ = sᵢsⱼ, which is no weight at all once each state is taken in
// the unit sᵢ. That keeps a cone, and the rules that ask only for zeros and signs.
func (p *Problem) rescaled(x Matrix) (done bool, report Report, err error) {
	n, cones := x.States, 0
	for _, rule := range p.Rules {
		switch rule.(type) {
		case Mirror, Band, Signs:
		default:
			if cones++; rule != Rule(PSD) && rule != Rule(Dissipative) {
				return false, report, nil
			}
		}
	}
	if cones == 0 {
		return false, report, nil
	}
	unit, sigma := make([]float64, n), func(i, j int) float64 { return p.Sigma[j%n*n+i%n] }
	for i := range unit {
		if unit[i] = math.Sqrt(cmp.Or(sigma(i, i), sigma(i, i+1)/sigma(i+1, i+2)*sigma(i, i+2))); !(unit[i] > 0x1p-250 && unit[i] < 0x1p250) {
			return false, report, nil
		}
	}
	plain, y := *p, x.Clone()
	plain.Sigma = make([]float64, len(p.Sigma))
	for e, s := range p.Sigma {
		size := unit[e%n] * unit[e/n]
		if y.Data[e] /= size; s != 0 {
			plain.Sigma[e] = 1
		}
		if s != 0 && math.Abs(s-size) > 1e-13*size || !(math.Abs(y.Data[e]) < 0x1p500) {
			return false, report, nil
		}
	}
	if slices.Min(unit) > (1-1e-13)*slices.Max(unit) {
		return false, report, nil
	}
	if !slices.Contains(plain.Sigma, 0) {
		plain.Sigma = nil
	}
	report, err = plain.Project(y)
	if e, ok := errors.AsType[*Infeasible](err); ok && e.Cause == PinnedEntry {
		e.Value = x.Column(e.Column)[e.State]
	}
	for e, s := range p.Sigma {
		if s != 0 {
			x.Data[e] = y.Data[e] * (unit[e%n] * unit[e/n])
		}
	}
	return true, report, err
}
