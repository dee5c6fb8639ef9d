package advice

import (
	"fmt"
	"strings"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/core"
)

// This file has the messages that name a place, and that plain conserve raises too.

// Filling describes a correction that filled in zeros.
type Filling struct {
	State, Column int  // of the first
	Thin          int  // a column, or for steady a state, that is [Thin]; or -1
	Signed        bool // the input has a negative entry, a rate matrix's diagonal aside
	Splits        bool // without its new links the chain would be disconnected
}

// Thin reports whether so many sums leave a column with so few entries no freedom. Under
// keep=zeros it would be erased, which is right only for a state's lone leak.
func Thin(p *core.Problem, entries int, diagonal bool, sums int) bool {
	return entries <= sums && (entries != 1 || !diagonal || p.States != p.Columns)
}

// filledIn is the finding of filled_zeros.
const filledIn = "the correction filled in entries that were exactly zero"

// FilledSomewhere is the message of filled_zeros where the entries were not studied.
const FilledSomewhere = filledIn + ": check that the model may have those links"

// text names keep=zeros only where that is known to do no harm.
func (f Filling) text(p *core.Problem) string {
	// Under these kinds a zero that is held costs no other entry its value.
	const untied = core.Signs | core.FreeDiagonal | core.Band | core.Trailing | core.Data
	const along = untied | core.Invariants | core.Total
	alone := p.Uses&^along == 0 || p.Uses&^(untied|core.AtRest) == 0
	likelihood := likelihoodSpec(p.Spec)
	fix := "if those links are absent use "
	switch {
	case likelihood != "" && !f.Signed && alone:
		fix += p.Propose(p.Name, "keep=zeros", "metric=likelihood", "ridge=")
	case likelihood != "" && !f.Signed:
		fix = "to fill in only what the constraints need use " + likelihood
	case f.Splits:
		fix = "without them the chain would fall apart, so check the model's small entries"
	case !alone && Evolves(p.Spec):
		fix = "the constraints tie them to other entries, so check that the model may have those links"
	case f.Thin >= 0:
		side := p.State
		if !p.Has(core.Invariants) {
			side = side.Other()
		}
		fix = "without them the constraints could erase " + p.RowOrColumn(side, f.Thin) + ", so check that one for a wrong or missing entry"
	case p.Has(core.Total|core.Data) || !Evolves(p.Spec) || !f.Signed && p.States == p.Columns:
		fix += p.Propose(p.Name, "keep=zeros")
	default: // terms that cancel on the data no longer would
		fix = "if those links are absent send the data that the model was fitted on as snapshots, and use " + p.Propose(p.Name, "keep=zeros", "metric=data")
	}
	return filledIn + ", the first at " + p.Position(f.State, f.Column) + ": " + fix
}

// Unseen is the message of filled_zeros for a state that a chain was never seen to leave.
func Unseen(p *core.Problem, j int) string {
	if p.Has(core.Likelihood) {
		return p.RowOrColumn(p.State, j) + ", counting from 0, has no counts and has been filled in, by making the state absorbing where the constraints leave that open: " +
			"if it is not, count its transitions or leave it out"
	}
	return p.RowOrColumn(p.State, j) + ", counting from 0, was all zeros and has been filled in: if the state is absorbing or was never seen, put 1 on its diagonal"
}

func lostText(p *core.Problem, i, j int) string {
	found, fix, _ := strings.Cut(lostSign(p), ": ")
	return found + ", the first at " + p.Position(i, j) + ": " + fix
}

func lostSign(p *core.Problem) string {
	if p.Alone(core.Invariants) && !p.Given(inputs.Constraints) && !p.Given(inputs.Target) {
		return For(p).lostSign
	}
	return For(p).lostSignWeighted
}

// erasedText names some of the total rows and columns that were erased.
func erasedText(p *core.Problem, places []string, total int, signed bool) string {
	named := strings.Join(places, ", ") + ", counting from 0"
	if total > len(places) {
		named += fmt.Sprintf(", and %d more", total-len(places))
	}
	fix := "the constraints rule out all that was there, so check it for a wrong or missing entry"
	if metric := For(p).betterMetric(signed); metric != "" {
		fix += "; if it has none, " + metric
	}
	return "the correction left only zeros in " + named + ": " + fix
}

// Memo raises those warnings from the messages that it has built before, so that a
// stream of like operators costs no allocation. The zero value is ready for use.
type Memo struct{ texts map[place]string }

// place is all that such a message depends on.
type place struct {
	spec    *Texts
	what    string
	filling Filling
	square  bool
	names   [3]string
}

const maxMemo = 256

func (m *Memo) text(p *core.Problem, what string, f Filling, build func() string) string {
	key := place{spec: For(p), what: what, filling: f, square: p.States == p.Columns}
	for k, index := range [...]int{f.State, f.Column, f.Thin} {
		if side := p.State; index >= 0 {
			if k == 0 {
				side = side.Other()
			}
			key.names[k] = p.NameOf(side, index)
		}
	}
	text, known := m.texts[key]
	if !known {
		if m.texts == nil || len(m.texts) == maxMemo {
			m.texts = map[place]string{}
		}
		for k, name := range key.names {
			key.names[k] = strings.Clone(name) // which may be part of a large message
		}
		text = build()
		m.texts[key] = text
	}
	return text
}

// Filled raises filled_zeros.
func (m *Memo) Filled(p *core.Problem, r *core.Result, f Filling) {
	r.Warn(FilledZeros, m.text(p, FilledZeros, f, func() string { return f.text(p) }))
}

// Lost raises lost_nonnegativity for entry i of column j.
func (m *Memo) Lost(p *core.Problem, r *core.Result, i, j int) {
	r.Warn(LostNonnegativity, m.text(p, lostSign(p), Filling{State: i, Column: j, Thin: -1}, func() string { return lostText(p, i, j) }))
}

// Erased raises erased for a row or a column of the operator as it is written.
func (m *Memo) Erased(p *core.Problem, r *core.Result, side core.State, k int) {
	f := Filling{State: k, Column: -1, Thin: -1}
	if side == p.State {
		f.State, f.Column = -1, k
	}
	r.Warn(Erased, m.text(p, Erased, f, func() string { return erasedText(p, []string{p.RowOrColumn(side, k)}, 1, true) }))
}
