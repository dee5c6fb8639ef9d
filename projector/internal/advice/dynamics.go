package advice

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

// judgeSpectrum raises less_stable or changed_dynamics.
func judgeSpectrum(p *core.Problem, r *core.Result, input *spectrum.Snapshot) {
	before, after := r.EigenvaluesBefore, r.EigenvaluesAfter
	if input != nil {
		before = input.Values(p.Time)
	}
	if !p.Spectrum {
		input.Take(r.Operator, r.Imag, p.States)
		after = input.Values(p.Time)
	}
	if len(before) == 0 || len(after) == 0 {
		return
	}
	size := max(r.Norm, r.Change)
	if p.Has(core.Likelihood) {
		size = 1 // whatever the scale of the counts
	}
	// Merely reaching the boundary is what conserving means. The margin covers the
	// sensitivity of a double eigenvalue there.
	was, is, margin := spectrum.Growth(before[0], p.Time), spectrum.Growth(after[0], p.Time), 1e-6*size
	// A kind such as symmetric is the same in both times, so the spec of a discrete
	// model may not say so. Its modes then all seem to grow.
	doubtful := was > margin && p.Time == core.Continuous && !p.Has(core.Invariants|core.AtRest|core.Total|core.BoundsNorm)
	if doubtful && !p.Spectrum {
		margin += largeChange * was
	}
	switch {
	case is > max(was, 0)+margin:
		measure, offset := "spectral abscissa", 0.0
		if p.Time == core.Discrete {
			measure, offset = "spectral radius", 1
		}
		r.Warn(LessStable, fmt.Sprintf("the corrected operator has a growing mode, faster than any before (%s %.6g -> %.6g): %s",
			measure, was+offset, is+offset, stabler(p, r)))
	case !doubtful && !p.Has(core.Stable|core.BoundsNorm) && Evolves(p.Spec):
		noise := 1e-10 * size
		if p.Single {
			noise = 2 * kernel.Eps32 * size
		}
		warnTimeScale(p, r, before, after, noise)
	}
}

// stabler is the remedy of less_stable.
func stabler(p *core.Problem, r *core.Result) string {
	const stable = "to rule growth out use "
	switch metric := For(p).betterMetric(r.Signed); {
	case p.Has(core.Stable|core.BoundsNorm) || !Evolves(p.Spec):
		return "check the model"
	case metric != "":
		return metric
	case p.Alone(core.Invariants) && !p.Has(core.KeepZeros|core.KeepDiagonal) && p.Present&(core.Sigma|core.Target) == 0 && p.Imag == nil:
		return stable + p.Propose("conserve+stable") + "; conserve+dissipative suits only a state whose norm never grows"
	}
	return "check that the system has this structure; the kind stable rules growth out, alone or with conserve"
}

// warnTimeScale raises changed_dynamics. Growth up to noise counts as none.
func warnTimeScale(p *core.Problem, r *core.Result, before, after []complex128, noise float64) {
	// Each steady mode of the answer was the input's nearest mode, such as its leaking
	// total. Bringing that to rest is the correction's purpose.
	before = slices.Clone(before)
	after = slices.DeleteFunc(slices.Clone(after), func(v complex128) bool {
		steady := math.Abs(spectrum.Growth(v, p.Time)) <= noise
		if steady && len(before) > 0 {
			nearest := slices.MinFunc(before, func(x, y complex128) int { return cmp.Compare(cmplx.Abs(x-v), cmplx.Abs(y-v)) })
			k := slices.Index(before, nearest)
			before = slices.Delete(before, k, k+1)
		}
		return steady
	})
	k := slices.IndexFunc(before, func(v complex128) bool { return spectrum.Growth(v, p.Time) < -noise })
	if k < 0 || k >= len(after) || spectrum.Growth(after[k], p.Time) > 0 {
		return
	}
	was, is, unit := -1/real(before[k]), -1/real(after[k]), ""
	if p.Time == core.Discrete {
		was, is, unit = -1/math.Log(cmplx.Abs(before[k])), -1/math.Log(cmplx.Abs(after[k])), " steps"
		if max(was, is) < 1 {
			return // no forecast resolves a mode that is gone within a step
		}
	}
	if math.Abs(is-was) > largeChange*was {
		r.Warn(ChangedDynamics, fmt.Sprintf("the time scale of the slowest decaying mode goes from %.4g to %.4g%s: %s",
			was, is, unit, cmp.Or(For(p).betterMetric(r.Signed), "the fit and the constraints disagree on it, so check both before you trust a long forecast")))
	}
}
