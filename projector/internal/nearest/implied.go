package nearest

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// complete adds the linear rules that follow from the spectral sets and the rules
// so far, and prepares for projecting.
//
// Linear rules can confine a matrix to a face of such a set, where no
// multipliers exist and any iteration crawls. With the equations of that face
// among the linear rules, every iterate lies in its span, a spectral projection
// keeps it there, and the problem is regular again.
func (p *polyhedron) complete(sets []Set) error {
	psd, dissipative := slices.Contains(sets, Set(PSD)), slices.Contains(sets, Set(Dissipative))
	if slices.ContainsFunc(sets, func(s Set) bool { _, floored := s.(*Floored); return floored || s == PSD }) {
		p.add(Symmetric)
	}
	// A Hamiltonian matrix has no trace, so a semidefinite part of it is zero.
	if psd && dissipative || (psd || dissipative) && slices.Contains(p.ties, Rule(Hamiltonian{})) {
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
	contraction := slices.Contains(sets, Set(Contraction))
	for j := 0; j < p.input.Columns && (dissipative || contraction); j++ {
		if p.isolated(j, dissipative, contraction) {
			p.add(uncoupled(j))
		}
	}
	if err := p.prepare(); err != nil || !psd && !dissipative {
		return err
	}
	// The same goes for c = eⱼ where a diagonal entry has to be zero. Through the
	// ties, clearing its column may force further ones.
	for done := make([]bool, p.input.Columns); ; {
		known := len(p.ties)
		for j := range done {
			if !done[j] && p.flat(j, dissipative) {
				done[j] = true
				p.add(skewColumn(j))
			}
		}
		if len(p.ties) == known {
			return nil
		}
		if !p.budget.Spend(500 * float64(len(p.input.Data))) {
			return ErrTooLarge
		}
		if err := p.prepare(); err != nil {
			return err
		}
	}
}

// flat reports whether diagonal entry j of a semidefinite matrix has to be zero.
func (p *polyhedron) flat(j int, negative bool) bool {
	e := j*p.input.States + j
	if p.signed(j, j) && negative {
		return true
	}
	if c := p.classes; c != nil {
		return c.of[e] < 0 && c.gain[e] == 0 || c.of[e] >= 0 && c.signed[c.of[e]] && c.gain[e] > 0 == negative
	}
	return p.pinned(e) && p.input.Data[e] == 0
}

// isolated reports whether detailed balance makes eⱼ a null vector of a
// dissipative X, or of X - I for a contraction. That null space is the transpose's
// too, and so is closed under diag(π).
// It then holds the part of any null vector on a state whose weight no other shares.
func (p *polyhedron) isolated(j int, dissipative, contraction bool) bool {
	const distinct = 1e-6 // far above the errors of a computed π
	for _, rule := range p.ties {
		b, ok := rule.(*Balance)
		if !ok {
			continue
		}
		for i, w := range b.Weights {
			if i != j && math.Abs(w-b.Weights[j]) <= distinct*max(w, b.Weights[j]) {
				return false
			}
		}
		return slices.ContainsFunc(slices.Concat(p.along, p.across), func(s *Sums) bool {
			return math.Abs(s.Weights[j]) > distinct && (dissipative && peak(s.Goal) == 0 || contraction && slices.Equal(s.Weights, s.Goal))
		})
	}
	return false
}

func orthogonal(x, y []float64) bool {
	var sum, size float64
	for i, v := range x {
		sum, size = sum+float64(v*y[i]), size+math.Abs(v*y[i])
	}
	return math.Abs(sum) <= 4*eps*size
}

// uncoupled says that this column, and this state, are zero off the diagonal.
type uncoupled int

// Measure finds nothing: the rules that imply this one are measured.
func (uncoupled) Measure(Matrix, kernel.Tolerance) (float64, bool) { return 0, true }

// skewColumn says that this column of X + Xᵀ is zero.
type skewColumn int

// Measure finds nothing: the rules that imply this one are measured.
func (skewColumn) Measure(Matrix, kernel.Tolerance) (float64, bool) { return 0, true }
