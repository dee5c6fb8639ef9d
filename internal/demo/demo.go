// Package demo runs the whole pipeline in one process: it fits operators to
// simulated systems, corrects them through the embedded broker, and judges what
// comes back.
package demo

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
)

// Results is what came back from the broker, in the order that it was sent.
type Results struct {
	Outcomes    []Outcome
	DeadLetters []DeadLetter
}

// Outcome is one corrected model.
type Outcome struct {
	Model         Model
	Report        pipeline.Report
	Before, After Operator
}

// Operator is a model's operator, as read from a topic, and how it behaves.
type Operator struct {
	Matrix   *mat.Dense
	Drift    float64   // of the conserved totals in a rollout from the model's Start, relative
	Distance float64   // ‖A - Truth‖_F / ‖Truth‖_F
	Errors   []float64 // of that rollout at each step: its distance from the true state, relative
}

// ForecastError returns the largest of the errors.
func (o *Operator) ForecastError() float64 {
	return slices.Max(o.Errors)
}

// DeadLetter is a message that was rejected, and why.
type DeadLetter struct {
	Model, Code, Message string
}

// Collect runs the demo. It is seeded, so every run gives the same results.
func Collect(ctx context.Context) (*Results, error) {
	models, err := fleet()
	if err != nil {
		return nil, fmt.Errorf("simulate the fleet: %w", err)
	}
	held, err := exchange(ctx, models)
	if err != nil {
		return nil, err
	}
	results := &Results{}
	for _, m := range models {
		if letter, dead := held[place{pipeline.DefaultDeadLetterTopic, m.Name}]; dead {
			code, _ := letter.Header(pipeline.HeaderErrorCode)
			message, _ := letter.Header(pipeline.HeaderErrorMessage)
			results.DeadLetters = append(results.DeadLetters, DeadLetter{Model: m.Name, Code: string(code), Message: string(message)})
			continue
		}
		o := Outcome{Model: m}
		for topic, op := range map[string]*Operator{pipeline.DefaultInputTopic: &o.Before, pipeline.DefaultOutputTopic: &o.After} {
			msg, err := codec.Decode(held[place{topic, m.Name}].Value, codec.Limits{})
			if err == nil {
				*op, err = m.judge(toDense(msg.Operators[0].Dense))
			}
			if err != nil {
				return nil, fmt.Errorf("%s in %s: %w", m.Name, topic, err)
			}
		}
		if err := o.Report.UnmarshalJSON(held[place{pipeline.DefaultMetricsTopic, m.Name}].Value); err != nil {
			return nil, fmt.Errorf("the report on %s: %w", m.Name, err)
		}
		results.Outcomes = append(results.Outcomes, o)
	}
	return results, nil
}

// rolloutSteps is how many steps of a model's Step a rollout takes.
const rolloutSteps = 100

// judge rolls a out in place of m's true operator, and compares the two.
func (m *Model) judge(a *mat.Dense) (Operator, error) {
	path, err := m.system(a).Run(m.Start, m.Step, rolloutSteps)
	if err != nil {
		return Operator{}, err
	}
	truth, err := m.system(m.Truth).Run(m.Start, m.Step, rolloutSteps)
	if err != nil {
		return Operator{}, err
	}
	errs := make([]float64, len(path.Times))
	for k := range errs {
		want := truth.States.RawRowView(k)
		errs[k] = floats.Distance(path.States.RawRowView(k), want, 2) / floats.Norm(want, 2)
	}
	var difference mat.Dense
	difference.Sub(a, m.Truth)
	return Operator{
		Matrix:   a,
		Errors:   errs,
		Drift:    path.Drift(m.Constraints),
		Distance: mat.Norm(&difference, 2) / mat.Norm(m.Truth, 2),
	}, nil
}
