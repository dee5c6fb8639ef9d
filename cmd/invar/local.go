package main

import (
	"encoding/json"
	"errors"
	"math"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/catalog"
	"github.com/invar-stream/invar/projector"
)

// localTopic stands in the id of a file's reports where a topic would.
const localTopic = "file"

// localFlags apply the step to files.
type localFlags struct {
	inputFlags
	catalogFlag
	specText string

	// These are set by prepare.
	spec  *projector.Spec
	entry *catalog.Entry // nil unless the spec names one
	step  *pipeline.Step
}

func (l *localFlags) register(f *pflag.FlagSet) {
	f.StringVarP(&l.specText, "projector", "p", "", "the `spec`, such as conserve; see \"invar projectors\"")
	l.catalogFlag.register(f)
	l.inputFlags.register(f)
}

// prepare reads all that the flags name.
func (l *localFlags) prepare(cmd *cobra.Command) (err error) {
	if l.specText == "" {
		return usagef(`--projector is required, such as --projector conserve ("invar projectors" lists the kinds)`)
	}
	if err := l.openCatalog(l.options(cmd)); err != nil {
		return err
	}
	if l.spec, l.entry, err = l.catalog.Resolve(l.specText); err != nil {
		return usageError{err}
	}
	l.step, err = pipeline.NewStep(pipeline.StepConfig{
		Limits: l.limits(), MaxHeaderBytes: int(l.header), Catalog: l.catalog, Logger: warnings(cmd.ErrOrStderr()),
	})
	if err != nil {
		return err
	}
	return l.loadSides(cmd)
}

// outcome is the step's answer to a file.
type outcome struct {
	output  []byte // nil if audited or rejected
	reports []pipeline.Report
}

func (o *outcome) rejected() bool { return o.reports[0].Error != nil }

// apply runs the step on value, which is that of src, the nth file of the call.
func (l *localFlags) apply(cmd *cobra.Command, src source, n int, value []byte) (o outcome, err error) {
	answer, err := l.step.Process(cmd.Context(), &pipeline.Record{
		Topic: localTopic, Offset: int64(n), Key: []byte(src.model()), Value: value,
		Headers: []pipeline.Header{{Key: pipeline.HeaderProjector, Value: []byte(l.specText)}},
	}, nil, nil)
	for _, rec := range answer {
		switch rec.Topic {
		case pipeline.DefaultOutputTopic:
			o.output = rec.Value
		case pipeline.DefaultMetricsTopic:
			var r pipeline.Report
			err = errors.Join(err, json.Unmarshal(rec.Value, &r))
			o.reports = append(o.reports, r)
		}
	}
	return o, err
}

// decodeOwn decodes a value that this process has encoded. The input has passed
// the limits already, and an output may be larger.
func decodeOwn(value []byte) (*codec.Message, error) {
	return codec.Decode(value, codec.Limits{MaxBytes: math.MaxInt64 / 16, MaxOperators: math.MaxInt32, MaxDepth: math.MaxInt32})
}

// decodeWithEntry is decodeOwn, and gives each operator the matrices of the
// catalogue's entry, as the step does.
func (l *localFlags) decodeWithEntry(value []byte) (*codec.Message, error) {
	msg, err := decodeOwn(value)
	if err != nil || l.entry == nil {
		return msg, err
	}
	inputs := l.entry.Inputs()
	for row := range msg.Operators {
		if err := msg.Operators[row].Attach(&inputs); err != nil {
			return nil, err
		}
	}
	return msg, nil
}
