package nearest

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/line"
)

// implied adds the linear rules that follow from the spectral sets and the rules
// so far. Linear rules can confine a matrix to a face of such a set, where no
// multipliers exist and any iteration crawls. With the equations of that face
// among the linear rules, every iterate lies in its span, a spectral projection
// keeps it there, and the problem is regular again.
func (p *polyhedron) implied(sets []Set) {
	psd, dissipative := slices.Contains(sets, Set(PSD)), slices.Contains(sets, Set(Dissipative))
	if psd {
		p.add(Symmetric)
	}
	if psd && dissipative {
		p.add(Skew)
	}
	// cᵀXc = 0 makes c a null vector of a semidefinite X + Xᵀ, and a contraction
	// that keeps c's length in cᵀX = cᵀ has Xc = c.
	for _, s := range slices.Concat(p.along, p.across) {
		if dissipative && orthogonal(s.Weights, s.Goal) {
			p.addSums(flipped(s, -1))
		}
		if slices.Contains(sets, Set(Contraction)) && slices.Equal(s.Weights, s.Goal) {
			p.addSums(flipped(s, 1))
		}
	}
	// The same goes for c = eⱼ: a diagonal entry that has to be zero.
	for j := range p.input.Lines {
		e := j*p.input.States + j
		if (psd || dissipative) && (p.pinned(e) && p.input.Data[e] == 0 || dissipative && p.signed(j, j)) {
			p.add(skewLine(j))
		}
	}
}

func orthogonal(x, y []float64) bool {
	var sum, size float64
	for i, v := range x {
		sum, size = sum+float64(v*y[i]), size+math.Abs(v*y[i])
	}
	return math.Abs(sum) <= 4*eps*size
}

// skewLine says that this line of X + Xᵀ is zero.
type skewLine int

// Measure finds nothing: the rules that imply this one are measured.
func (skewLine) Measure(Matrix, line.Tolerance) (float64, bool) { return 0, true }
