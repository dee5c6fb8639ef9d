package main

import (
	"cmp"
	"os"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/internal/batch"
	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/transfer"
	"github.com/invar-stream/invar/pipeline"
)

type sendOptions struct {
	answerFlags
	inputFlags
	spec, key  string
	headers    []string
	wait, json bool
	output     batch.Output
}

func sendCommand() *cobra.Command {
	var o sendOptions
	cmd := &cobra.Command{
		Use:   "send FILE... --brokers H:P --projector SPEC [--key K] [--wait [-o OUT]]",
		Short: "Publish files as operators",
		Long: `Publish each file, and each operator file in a folder, as one message. A file that
cannot be read is named and skipped, the others are sent, and the exit code is 1.

With --wait, also wait for the service's answers to these messages, print their
reports, and write the corrected operators to OUT. A rejection gives exit code 1.`,
		Example: `  invar send A.npy B.csv --brokers 127.0.0.1:9092 --projector conserve
  invar send A.npy --brokers 127.0.0.1:9092 --projector conserve --wait -o fixed.npy`,
		Args: cobra.MinimumNArgs(1),
		RunE: o.run,
	}
	f := cmd.Flags()
	f.StringVarP(&o.spec, "projector", "p", "", "the `spec` (default: the service's --default-projector)")
	f.StringVar(&o.key, "key", "", "the model's `name` (default: the file's name, without its ending)")
	f.StringArrayVar(&o.headers, "header", nil, "a further header, as `name=value`; may be repeated")
	f.BoolVar(&o.wait, "wait", false, "wait for the answers, and print their reports")
	f.StringVarP(&o.output.Path, "output", "o", "", "with --wait: `file` to write, whose ending picks the format; or a folder")
	f.StringVar(&o.output.Format, "format", "", "with --wait: `ending` of the files written into a folder (default: each input's, or else arrow)")
	f.BoolVar(&o.json, "json", false, "with --wait: print the reports as JSON, one a line")
	o.registerTimeout(f)
	f.StringVar(&o.tail.Input, "input-topic", pipeline.DefaultInputTopic, "`topic` to publish to")
	o.answerFlags.register(f)
	o.inputFlags.register(f)
	return cmd
}

func (o *sendOptions) run(cmd *cobra.Command, args []string) error {
	defer heap.Govern(fileBudget)()
	for _, name := range []string{"output", "format", "json", "timeout"} {
		// A variable may have been set for another command.
		if !o.wait && cmd.Flags().Changed(name) && os.Getenv(variableOf(name)) == "" {
			return usagef("--%s applies to the answers, so add --wait", name)
		}
	}
	if !o.wait {
		o.output = batch.Output{}
	}
	o.output.Many = len(args) > 1 || batch.IsFolder(args[0])
	reader := o.reader(cmd)
	spec, err := reader.UseSpec(o.spec, nil)
	if err != nil {
		return err
	}
	headers, err := transfer.Headers(spec, o.headers, reader.Options.Notice)
	if err != nil {
		return err
	}
	if err := o.connect(cmd); err != nil {
		return err
	}
	defer o.tail.Client.Close()
	sources, err := reader.Sources(args, o.output.Path)
	if err != nil {
		return err
	}
	if err := reader.LoadInputs(); err != nil {
		return err
	}
	o.tail.Limits = o.limits()
	if o.tail.Store, err = o.openStore(cmd.Context()); err != nil {
		return err
	}
	var waiter *transfer.Waiter
	if o.wait {
		if waiter, err = o.tail.NewWaiter(cmd.Context(), o.output, sources); err != nil {
			return err
		}
	}
	bar, failed := showProgress(cmd, "sending", len(sources)), 0
	defer bar.Close()
	sent := cmd.OutOrStdout()
	if o.wait {
		sent = bar // the reports are the result
	}
	sender := transfer.Sender{
		Client: o.tail.Client, Reader: reader, Store: o.tail.Store, Topic: o.tail.Input, Key: o.key, Headers: headers, Waiter: waiter,
		Sent: func(path, key string) {
			printf(sent, "sent %s to %s as %s\n", printable(path), o.tail.Input, printable(key))
			bar.Add(1)
		},
		Skipped: func(cause error) {
			printf(bar, "invar: %s\n", printable(cause.Error()))
			bar.Add(1)
			failed++
		},
	}
	if err := sender.Send(cmd.Context(), sources); err != nil {
		return err
	}
	if len(sources) > 1 {
		printf(bar, "%d of %d files sent, %d failed\n", len(sources)-failed, len(sources), failed)
	}
	if o.wait {
		err = o.printAnswers(cmd, waiter)
	}
	return cmp.Or(err, failIf(failed > 0))
}

func (o *sendOptions) printAnswers(cmd *cobra.Command, waiter *transfer.Waiter) error {
	failed := false
	err := waiter.Wait(cmd.Context(), func(a transfer.Answer) {
		summary := cmd.OutOrStdout()
		switch status := a.Reports[0].Status; {
		case status == pipeline.StatusRejected:
			summary, failed = cmd.ErrOrStderr(), true
		case status == pipeline.StatusAudited && o.output.Path != "":
			printf(cmd.ErrOrStderr(), "note: mode=audit gives no operator, so none is written for %s\n", printable(a.Path))
		}
		if err := cmp.Or(a.Err, reportStyle{o.json, o.output.Many}.print(cmd, summary, a.Reports, a.Path)); err != nil {
			printf(cmd.ErrOrStderr(), "invar: the answer to %s was not written: %s\n", printable(a.Path), printable(err.Error()))
			failed = true
		}
	})
	return cmp.Or(err, failIf(failed))
}
