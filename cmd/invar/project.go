package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/projector"
)

type projectOptions struct {
	inputFlags
	spec, output string
	json         bool
}

func init() { commands = append(commands, projectCommand) }

func projectCommand() *cobra.Command {
	var o projectOptions
	cmd := &cobra.Command{
		Use:   "project FILE --projector SPEC [-o OUT] [--json]",
		Short: "Correct the operators in a file",
		Long: `Correct the operators in a file ("-" is standard input), with the same step that
"invar run" applies to a message. Without -o or --json, the corrected operator goes
to standard output as CSV and its summary to standard error.`,
		Example: `  invar project A.csv --projector conserve
  invar project A.npy --projector conserve:time=discrete --constraints C.csv -o fixed.npy`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	f := cmd.Flags()
	f.StringVarP(&o.spec, "projector", "p", "", "the `spec`, such as conserve; see \"invar projectors\"")
	f.StringVarP(&o.output, "output", "o", "", "`file` to write; its ending picks the format")
	f.BoolVar(&o.json, "json", false, "print the reports as JSON, one a line, rejections too")
	o.register(f)
	return cmd
}

func (o *projectOptions) run(cmd *cobra.Command, path string) error {
	if o.spec == "" {
		return usagef(`--projector is required, such as --projector conserve ("invar projectors" lists the kinds)`)
	}
	if o.output != "" {
		if err := file.CheckOutput(o.output); err != nil {
			return usageError{err}
		}
	}
	if _, err := projector.Parse(o.spec); err != nil {
		return usageError{o.refuse(cmd, path, err)}
	}
	cfg := o.stepConfig()
	cfg.Logger = warnings(cmd.ErrOrStderr())
	step, err := pipeline.NewStep(cfg)
	if err != nil {
		return err
	}
	if err := o.loadSides(cmd); err != nil {
		return o.refuse(cmd, path, err)
	}
	value, err := o.value(cmd, path)
	if err != nil {
		return o.refuse(cmd, path, err)
	}
	answer, err := step.Process(cmd.Context(), o.record(path, value), nil, nil)
	if err != nil {
		return err
	}
	return o.deliver(cmd, path, answer)
}

func (o *projectOptions) record(path string, value []byte) *pipeline.Record {
	return &pipeline.Record{
		Topic: "file", Key: []byte(modelName(path)), Value: value,
		Headers: []pipeline.Header{{Key: pipeline.HeaderProjector, Value: []byte(o.spec)}},
	}
}

// refuse returns cause, which arose before the step could run. Under --json it
// first prints the report that the step would have given.
func (o *projectOptions) refuse(cmd *cobra.Command, path string, cause error) error {
	code := codec.CodeBadPayload
	if e, ok := errors.AsType[*codec.Error](cause); ok {
		code = e.Code
	} else if e, ok := errors.AsType[*projector.Error](cause); ok {
		code = e.Code
	}
	if o.json {
		report := pipeline.Report{
			Version: pipeline.ReportVersion, ID: "file/0/0", Model: modelName(path), Projector: o.spec,
			Status: pipeline.StatusRejected, Error: &pipeline.ReportError{Code: code, Message: cause.Error()},
		}
		text, _ := report.MarshalJSON() // never fails
		printf(cmd.OutOrStdout(), "%s\n", text)
	}
	return fmt.Errorf("%s: %w", code, cause)
}

// deliver writes the step's answer where the flags say.
func (o *projectOptions) deliver(cmd *cobra.Command, path string, answer []pipeline.Record) error {
	stdout, summary := cmd.OutOrStdout(), cmd.OutOrStdout()
	rejected := answer[0].Topic == pipeline.DefaultDeadLetterTopic
	switch answer[0].Topic {
	case pipeline.DefaultDeadLetterTopic:
		answer, summary = answer[1:], cmd.ErrOrStderr()
	case pipeline.DefaultOutputTopic:
		if o.output == "" {
			summary = cmd.ErrOrStderr()
		}
		if err := o.write(cmd, answer[0].Value); err != nil {
			return err
		}
		answer = answer[1:]
	default:
		if o.output != "" {
			printf(cmd.ErrOrStderr(), "note: mode=audit gives no operator, so %s was not written\n", o.output)
		}
	}
	for _, rec := range answer {
		var r pipeline.Report
		if err := json.Unmarshal(rec.Value, &r); err != nil {
			return err
		}
		if o.json {
			if _, err := fmt.Fprintf(stdout, "%s\n", rec.Value); err != nil {
				return err
			}
			if !rejected {
				continue
			}
		}
		name := path
		if len(answer) > 1 {
			name = fmt.Sprintf("%s[%d]", path, r.Row)
		}
		if err := describe(summary, &r, name); err != nil {
			return err
		}
	}
	if rejected {
		return errReported
	}
	return nil
}

func (o *projectOptions) write(cmd *cobra.Command, value []byte) error {
	if o.output == "" && o.json {
		return nil
	}
	// The input has passed the limits; an output may be larger.
	limits := o.limits()
	limits.MaxBytes = max(limits.MaxBytes, 4*int64(len(value)))
	msg, err := codec.Decode(value, limits)
	if err != nil {
		return err
	}
	if o.output == "" {
		return file.WriteText(cmd.OutOrStdout(), msg)
	}
	return file.WriteFile(o.output, msg)
}
