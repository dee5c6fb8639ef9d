package main

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/transfer"
	"github.com/invar-stream/invar/pipeline"
)

// answerFlags say where a service's answers are.
type answerFlags struct {
	clusterFlags
	storeFlag
	tail transfer.Tail
}

func (a *answerFlags) register(f *pflag.FlagSet) {
	f.StringVar(&a.tail.Topics.Metrics, "metrics-topic", pipeline.DefaultMetricsTopic, "`topic` of the reports")
	f.StringVar(&a.tail.Topics.Output, "output-topic", pipeline.DefaultOutputTopic, "`topic` of the corrected operators")
	a.storeFlag.register(f)
	a.clusterFlags.register(f)
}

func (a *answerFlags) registerTimeout(f *pflag.FlagSet) {
	f.DurationVar(&a.tail.Timeout, "timeout", time.Minute, "how long to wait for the next answer; 0 is for ever")
}

// connect gives the tail its client, which the caller closes.
func (a *answerFlags) connect(cmd *cobra.Command) (err error) {
	if a.tail.Timeout < 0 {
		return usagef("--timeout is negative: give a time such as 30s, or 0 to wait for ever")
	}
	a.tail.Client, err = a.client(warnings(cmd.ErrOrStderr()))
	return err
}

type getOptions struct {
	answerFlags
	limitFlags
	output string
	json   bool
}

func getCommand() *cobra.Command {
	var o getOptions
	cmd := &cobra.Command{
		Use:   "get MODEL --brokers H:P [-o OUT]",
		Short: "Fetch the corrected operator of a model's newest input",
		Long: `Fetch the corrected operator of a model's newest input, and wait for it if need be.
If that input was rejected, only audited or deleted, say so and exit with 1; an older
operator never takes its place. Without -o or --json, the operator goes to standard
output as CSV and its summary to standard error.`,
		Example: "  invar get tank-7 --brokers 127.0.0.1:9092 -o tank-7.npy",
		Args:    cobra.ExactArgs(1),
		RunE:    o.run,
	}
	f := cmd.Flags()
	f.StringVarP(&o.output, "output", "o", "", "`file` to write, whose ending picks the format")
	f.BoolVar(&o.json, "json", false, "print the reports as JSON, one a line")
	o.registerTimeout(f)
	f.StringVar(&o.tail.Input, "input-topic", pipeline.DefaultInputTopic, "`topic` of the inputs; \"\" goes by the answers alone")
	o.answerFlags.register(f)
	o.limitFlags.register(f)
	return cmd
}

func (o *getOptions) run(cmd *cobra.Command, args []string) (err error) {
	defer heap.Govern(fileBudget)()
	if o.output != "" {
		if err := file.CheckOutput(o.output); err != nil {
			return usagef("%w", err)
		}
	}
	if err := o.connect(cmd); err != nil {
		return err
	}
	defer o.tail.Client.Close()
	o.tail.Limits = o.limits()
	if o.tail.Store, err = o.openStore(cmd.Context()); err != nil {
		return err
	}
	msg, reports, err := o.tail.Latest(cmd.Context(), args[0], func(note string) { printf(cmd.ErrOrStderr(), "note: %s\n", printable(note)) })
	summary := cmd.OutOrStdout()
	switch {
	case err != nil:
		summary = io.Discard // the error tells
	case o.output != "":
		err = file.WriteFile(o.output, msg)
	case !o.json:
		summary, err = cmd.ErrOrStderr(), file.WriteText(cmd.OutOrStdout(), msg)
	}
	err = cmp.Or(err, reportStyle{json: o.json}.print(cmd, summary, reports, args[0]))
	if err != nil && cmd.Context().Err() == nil {
		return errors.New(printable(err.Error())) // it may quote what others sent
	}
	return err
}
