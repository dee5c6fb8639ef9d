package projector

import (
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// The limits of Problem.Inspect.
const (
	maxInspected = 256
	// A batch is inspected in full up to about half a second's work.
	maxInspectionFlops = 1 << 31
	// In a larger one, an operator must change this much more than the last one inspected.
	// So even a batch whose changes keep growing costs only a few inspections.
	standsOut = 1.25
)

// snapshot keeps the operator for the warnings that need its eigenvalues. It returns
// nil if the report's own will serve, if they would cost too much, or if the spec rules
// those warnings out.
func (w *workspace) snapshot() *spectrum.Snapshot {
	p := &w.problem
	switch {
	case p.Spectrum:
		if !p.Has(core.Likelihood) || p.States > spectrum.Max {
			return nil
		}
	case p.States != p.Columns || p.States > maxInspected || !advice.Evolves(p.Spec) || p.Has(core.Stable|core.BoundsNorm):
		return nil
	}
	w.input.Take(p.Operator, p.Imag, p.States)
	if p.Has(core.Likelihood) {
		w.input.Normalise(p.State)
	}
	return &w.input
}

// inspects reports whether the batch, which may be nil, affords the eigenvalues of an
// operator that has changed by this much.
func (w *Work) inspects(states int, change float64) bool {
	if n := float64(states); w == nil || 30*n*n*n*float64(w.Operators) <= maxInspectionFlops {
		return true
	}
	if change < standsOut*w.inspected {
		return false
	}
	w.inspected = change
	return true
}
