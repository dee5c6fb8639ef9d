package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/pipeline"
)

// stepFlags configure the step of a command that reads a topic.
type stepFlags struct {
	limitFlags
	defaultProjector string
}

func (s *stepFlags) register(f *pflag.FlagSet) {
	f.StringVar(&s.defaultProjector, "default-projector", "", "`spec` for messages without a projector header (default: reject them)")
	s.limitFlags.register(f)
}

// newStep completes cfg from the flags and returns its step.
func (s *stepFlags) newStep(_ context.Context, cfg pipeline.StepConfig) (*pipeline.Step, error) {
	cfg.Limits, cfg.MaxHeaderBytes, cfg.DefaultProjector = s.limits(), int(s.header), s.defaultProjector
	step, err := pipeline.NewStep(cfg)
	if err != nil {
		return nil, usageError{err}
	}
	return step, nil
}
