package report

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/internal/report/chart"
	"github.com/invar-stream/invar/internal/rollout"
)

const (
	defaultSamples = 200
	maxTracked     = 2048 // states whose trajectories are kept
	maxGrowth      = 1e9  // of the state, past which a rollout stops
	maxActionWork  = 4e9  // multiplications in a rollout without a propagator
)

// forecast holds the start and the times of both versions' rollouts.
type forecast struct {
	start   []float64
	horizon float64 // which growth may keep a path from reaching
	dt      float64
	samples int   // after the start
	tracked []int // the states that are kept
	remark  string
}

// path is one version's rollout.
type path struct {
	times  []float64
	states [][]float64 // by tracked state, then time
	totals [][]float64 // by total, then time
	sizes  []float64   // by total: the largest Σ|cᵢxᵢ|, which scales its rounding
	cut    bool        // it grew past maxGrowth
}

// work returns the multiplications that d's action takes over the forecast.
func (s *study) work(d *version, f *forecast) float64 {
	cost := rollout.Action{Norm: d.norm, Discrete: s.discrete}.Cost(f.dt)
	return cost * float64(f.samples) * float64(d.re.stored()) * math.Pow(float64(d.order(1)), 2)
}

// newForecast chooses the start and the times.
func (s *study) newForecast() *forecast {
	n := s.states
	f := &forecast{start: s.Start, samples: defaultSamples}
	if f.start == nil {
		// An even start would be a steady state of many operators.
		f.start = make([]float64, n)
		for i := range f.start {
			f.start[i] = 2 * float64(n-i) / float64(n) / float64(n+1)
		}
	}
	for i := 0; i < n; i += (n-1)/maxTracked + 1 {
		f.tracked = append(f.tracked, i)
	}
	horizon := s.Horizon
	if horizon == 0 {
		var fastest float64
		if horizon, fastest = s.naturalHorizon(); fastest*horizon > 5*defaultSamples {
			f.remark = fmt.Sprintf("The operator is stiff: its fastest mode is over by t = %s, and a shorter --horizon shows it.", chart.Digits(5/fastest, 1))
		}
	}
	tooCostly := func(d *version) bool { return d.order(s.lagged()) > maxCubic && s.work(d, f) > maxActionWork }
	for f.divide(horizon, s.discrete); slices.ContainsFunc(s.versions, tooCostly); f.divide(horizon, s.discrete) {
		if f.samples > 25 {
			f.samples /= 2
			continue
		}
		if horizon /= 2; horizon < 2 && s.discrete || !s.discrete && f.dt*max(s.versions[0].norm, s.versions[len(s.versions)-1].norm) < 1 {
			break // no cheaper for being shorter
		}
		f.remark = "The rollout is kept short, because the operator is large."
	}
	f.horizon = f.dt * float64(f.samples)
	return f
}

// divide spreads at most f.samples over the horizon.
func (f *forecast) divide(horizon float64, discrete bool) {
	f.dt = horizon / float64(f.samples)
	if discrete {
		f.dt = math.Ceil(f.dt)
		f.samples = int(math.Ceil(horizon / f.dt))
	}
}

// stepper returns the cheaper way to advance a state by one sample.
func (s *study) stepper(d *version, f *forecast) (func(x []float64), error) {
	n := d.order(s.extended())
	if d.order(s.lagged()) > maxCubic || s.work(d, f) < 8*math.Pow(float64(n), 3) {
		return s.action(d).Stepper(n, f.dt), nil
	}
	step, err := rollout.System{A: s.realForm(d, s.extended()), Discrete: s.discrete}.Propagator(f.dt)
	next := make([]float64, n)
	return func(x []float64) {
		dense{step}.mulVec(next, x, false)
		copy(x, next)
	}, err
}

// rollOut sets each version's path. If all are cut short after a few samples, it
// samples again, more finely, up to where they ended.
func (s *study) rollOut(ctx context.Context) error {
	f := s.forecast
	samples := f.samples
	for range 4 {
		if err := s.onVersions(ctx, func(_ int, d *version) { s.follow(ctx, d) }); err != nil {
			return err
		}
		reached := s.reached() + f.dt
		if reached > f.dt*float64(f.samples)/4 || s.discrete && f.dt == 1 {
			break
		}
		f.samples = samples
		f.divide(reached, s.discrete)
	}
	return nil
}

// reached returns the end of the longest path.
func (s *study) reached() float64 {
	return max(s.versions[0].path.end(), s.versions[len(s.versions)-1].path.end())
}

// follow sets d.path. It ends early if ctx does.
func (s *study) follow(ctx context.Context, d *version) {
	f := s.forecast
	p := &path{states: make([][]float64, len(f.tracked)), totals: make([][]float64, len(s.totals)), sizes: make([]float64, len(s.totals))}
	d.path = p
	x := s.initial(d)
	size := floats.Norm(x, 1)
	if s.options.Intercept { // which moves even a state that does not grow
		size += d.norm * f.horizon
	}
	bound := min(maxGrowth*size, math.MaxFloat64)
	advance, err := s.stepper(d, f)
	for k := 0; ; k++ {
		p.times = append(p.times, float64(k)*f.dt)
		for t, i := range f.tracked {
			p.states[t] = append(p.states[t], x[i])
		}
		for t, total := range s.totals {
			value, size := total.of(x)
			p.totals[t], p.sizes[t] = append(p.totals[t], value), max(p.sizes[t], size)
		}
		if k == f.samples || ctx.Err() != nil {
			return
		}
		if err == nil { // or else the first step overflows
			advance(x)
		}
		if p.cut = err != nil || !(floats.Norm(x, 1) <= bound); p.cut {
			return
		}
	}
}

func (p *path) end() float64 { return p.times[len(p.times)-1] }
