package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/replay"
	"github.com/invar-stream/invar/internal/transfer"
	"github.com/invar-stream/invar/pipeline"
)

type tailOptions struct {
	answerFlags
	limitFlags
	keys  []string
	saver transfer.Saver
	from  choice
	json  bool
	count count
}

func tailCommand() *cobra.Command {
	o := tailOptions{from: oneOf("start", "end")}
	cmd := &cobra.Command{
		Use:   "tail --brokers H:P",
		Short: "Watch reports, and save corrected operators",
		Example: `  invar tail --brokers 127.0.0.1:9092
  invar tail --brokers 127.0.0.1:9092 --follow=false --save corrected --format npy`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	f := cmd.Flags()
	f.Var(&o.from, "from", "where to begin")
	f.BoolVar(&o.tail.Follow, "follow", true, "wait for new reports; --follow=false stops at the present end")
	f.VarP(&o.count, "count", "n", "stop after this many reports; --save then saves only their messages")
	f.StringSliceVar(&o.keys, "keys", nil, "only keys that match one of these `patterns`, such as 'plant-7/*,tank-?'; * also matches /")
	f.BoolVar(&o.json, "json", false, "print the reports as JSON, one a line")
	f.StringVar(&o.saver.Folder, "save", "", "`folder` for the corrected operators, as MODEL-PARTITION-OFFSET.FORMAT")
	f.StringVar(&o.saver.Format, "format", "arrow", "`ending` of the saved files, such as arrow, npy or csv")
	o.answerFlags.register(f)
	o.limitFlags.register(f)
	return cmd
}

func (o *tailOptions) run(cmd *cobra.Command) (err error) {
	if err := file.CheckOutput("operator." + o.saver.Format); err != nil {
		return usagef("--format: %w", err)
	}
	if o.tail.Keys, err = replay.CompileGlobs(o.keys); err != nil {
		return usagef("--keys: %w", err)
	}
	if cmd.Flags().Changed("keys") && len(o.keys) == 0 {
		return usagef("--keys cannot be empty: leave it out to see every report")
	}
	if err := o.connect(cmd); err != nil {
		return err
	}
	defer o.tail.Client.Close()
	o.tail.FromEnd = o.from.value == "end"
	ctx, skipped := cmd.Context(), false
	o.tail.Limits, o.saver.Skipped = o.limits(), func(cause error) {
		printf(cmd.ErrOrStderr(), "invar: %s\n", printable(cause.Error()))
		skipped = true
	}
	watchAndSave := o.tail.WatchAndSave
	if o.count > 0 {
		watchAndSave = o.tail.WatchThenSave
	}
	if o.saver.Folder == "" {
		err = o.tail.Watch(ctx, o.printer(cmd))
	} else if o.tail.Store, err = o.openStore(ctx); err == nil {
		err = watchAndSave(ctx, o.printer(cmd), &o.saver)
	}
	if ctx.Err() != nil {
		return nil // an interrupt is the usual way out
	}
	return cmp.Or(err, failIf(skipped))
}

// printer returns a function that prints reports, up to --count of them.
func (o *tailOptions) printer(cmd *cobra.Command) func(*kafkaclient.Record) error {
	var seen count
	return func(rec *kafkaclient.Record) error {
		var r pipeline.Report
		if err := json.Unmarshal(rec.Value, &r); err != nil {
			printf(cmd.ErrOrStderr(), "note: skipped %s/%d/%d, which is no report: %v\n", rec.Topic, rec.Partition, rec.Offset, err)
			return nil
		}
		line := string(rec.Value)
		if !o.json {
			line = rec.OriginalTime().Local().Format(time.DateTime) + "  " + oneLine(&r)
		}
		if _, err := fmt.Fprintln(cmd.OutOrStdout(), line); err != nil {
			return err
		}
		if seen++; seen == o.count {
			return transfer.ErrEnough
		}
		return nil
	}
}
