package stable

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/linalg"
)

const (
	// The first stage takes up to nearingSteps towards the nearest point, until a step
	// is the fraction settled of the change, and then only restores the constraints.
	nearingSteps, restoringSteps = 14, 6
	settled                      = 0.03
)

// moveModes is the first stage: sequential quadratic programming on the linearised
// eigenvalues. It returns an operator whose eigenvalues are inside, with the best
// certificate that it found, or nil.
func (v *solver) moveModes(modes *schur) *candidate {
	n, held, aim := order(v.input.M), v.input.Held, v.margin+v.slack
	reach := 2 * (modes.worst(v.time) + aim)
	z, m, step, damping := mat.NewDense(v.input.Free, n, nil), *v.input, 0.0, 1.0
	for k := 0; ; k++ {
		outside := modes.worst(v.time) + aim
		if k == 1 && math.Abs(outside) < reach/1000 { // the linearisation held
			step = math.Abs(outside) / reach
		}
		nearing := k == 0 || k < nearingSteps && (step > settled || outside < -v.slack)
		if outside <= v.slack/4 && !nearing {
			break
		}
		if v.steps++; k == nearingSteps+restoringSteps || !v.budget.Spend(v.schurFlops()) {
			return nil
		}
		// An eigenvalue far inside says little by its derivative, so it is left out.
		var list []int
		var over []float64
		for i, im := range modes.im {
			if rate := modes.rate(i, v.time) + aim; im >= 0 && rate >= min(-reach, 2*outside) {
				list, over = append(list, i), append(over, rate)
			}
		}
		left, right, owner := modes.gradients(list, v.time)
		left = linalg.Mul(left, block(modes.toStates(true), 0, n-held, 0, v.input.Free))
		right = linalg.Mul(right, modes.toStates(false), block(v.unweigh, 0, n, held, n).T())

		lefts, rights, moved := linalg.Mul(left, left.T()), linalg.Mul(right, right.T()), linalg.Mul(left, z)
		gram := mat.NewDense(len(list), len(list), nil)
		for a, i := range owner {
			if nearing {
				over[i] -= floats.Dot(moved.RawRowView(a), right.RawRowView(a))
			}
			for b, j := range owner {
				gram.RawRowView(i)[j] += lefts.At(a, b) * rights.At(a, b)
			}
		}
		pull := multipliers(gram, over)
		for a, i := range owner {
			floats.Scale(-pull[i], left.RawRowView(a))
		}
		next := linalg.Mul(left.T(), right)
		if nearing {
			// Eigenvalues that lie close together make full steps overshoot, back and forth.
			last := step
			if step = floats.Distance(values(next), values(z), 2) / max(frobenius(next), frobenius(z), 0x1p-1000); k > 1 && step > max(0.7*last, settled) {
				damping = max(0.6*damping, 0.2)
			}
			if step > settled {
				floats.Scale(damping, values(next))
				floats.AddScaled(values(next), 1-damping, values(z))
			}
		} else {
			next.Add(next, z)
		}
		z, m.M = next, v.changed(next, v.unweigh)
		if modes = decompose(trailing(m.M, held), v.time); modes == nil {
			return nil
		}
	}
	return &candidate{m: m.M, modes: modes, certificate: v.prove(&m, modes, v.margin, v.aimGrowth()), distance: frobenius(z), optimality: step}
}

// multipliers minimises ½yᵀHy - cᵀy over y ≥ 0, by Hildreth's method.
func multipliers(h *mat.Dense, c []float64) []float64 {
	y, enough := make([]float64, len(c)), 1e-9*floats.Max(c)
	for range 200 + 100000/(len(c)*len(c)+16) {
		var largest float64
		for i := range y {
			if row := h.RawRowView(i); row[i] > 0 {
				move := max(-y[i], (c[i]-floats.Dot(row, y))/row[i])
				y[i], largest = y[i]+move, max(largest, math.Abs(move)*row[i])
			}
		}
		if !(largest > enough) {
			break
		}
	}
	return y
}
