package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
)

type tailOptions struct {
	clusterFlags
	limitFlags
	storeFlag
	metrics, output, dir, format string
	from                         choice
	json, follow                 bool
	count                        count
}

// errEnough stops a read that has delivered --count reports.
var errEnough = errors.New("enough reports")

func init() { commands = append(commands, tailCommand) }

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
	f.BoolVar(&o.follow, "follow", true, "wait for new reports; --follow=false stops at the present end")
	f.VarP(&o.count, "count", "n", "stop after this many reports")
	f.BoolVar(&o.json, "json", false, "print the reports as JSON, one a line")
	f.StringVar(&o.dir, "save", "", "`folder` for the corrected operators, as MODEL-PARTITION-OFFSET.FORMAT")
	f.StringVar(&o.format, "format", "arrow", "`ending` of the saved files, such as arrow, npy or csv")
	f.StringVar(&o.metrics, "metrics-topic", pipeline.DefaultMetricsTopic, "`topic` of the reports")
	f.StringVar(&o.output, "output-topic", pipeline.DefaultOutputTopic, "`topic` of the corrected operators")
	o.storeFlag.register(f)
	o.clusterFlags.register(f)
	o.limitFlags.register(f)
	return cmd
}

func (o *tailOptions) run(cmd *cobra.Command) error {
	if err := file.CheckOutput("operator." + o.format); err != nil {
		return usagef("--format: %w", err)
	}
	client, err := o.client(warnings(cmd.ErrOrStderr()))
	if err != nil {
		return err
	}
	defer client.Close()
	ctx := cmd.Context()
	if o.dir == "" {
		err = o.watch(ctx, cmd, client)
	} else {
		err = o.watchAndSave(ctx, cmd, client)
	}
	if ctx.Err() != nil {
		return nil // an interrupt is the usual way out
	}
	return err
}

func (o *tailOptions) start(ctx context.Context, client *kafkaclient.Client, topic string) (map[int32]int64, error) {
	if err := client.Check(ctx, topic); err != nil {
		return nil, err
	}
	if o.from.value == "end" {
		return client.Offsets(ctx, topic, kafkaclient.End)
	}
	return map[int32]int64{}, nil
}

// watch prints reports until the flags say stop.
func (o *tailOptions) watch(ctx context.Context, cmd *cobra.Command, client *kafkaclient.Client) error {
	from, err := o.start(ctx, client, o.metrics)
	if err != nil {
		return err
	}
	var seen count
	err = client.Read(ctx, o.metrics, kafkaclient.ReadOptions{From: from, Follow: o.follow}, func(rec *pipeline.Record) error {
		var r pipeline.Report
		if err := json.Unmarshal(rec.Value, &r); err != nil {
			printf(cmd.ErrOrStderr(), "note: skipped %s/%d/%d, which is no report: %v\n", rec.Topic, rec.Partition, rec.Offset, err)
			return nil
		}
		line := string(rec.Value)
		if !o.json {
			line = rec.Time.Local().Format(time.DateTime) + "  " + oneLine(&r)
		}
		if _, err := fmt.Fprintln(cmd.OutOrStdout(), line); err != nil {
			return err
		}
		if seen++; seen == o.count {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// watchAndSave saves operators beside watch. An operator is stored before its
// report, so one more read after watch ends finds all that were reported.
func (o *tailOptions) watchAndSave(ctx context.Context, cmd *cobra.Command, client *kafkaclient.Client) error {
	from, err := o.start(ctx, client, o.output)
	if err != nil {
		return err
	}
	store, err := o.openStore(ctx)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(o.dir, 0o777); err != nil {
		return err
	}
	var skipped error
	read := func(ctx context.Context, follow bool) error {
		return client.Read(ctx, o.output, kafkaclient.ReadOptions{From: from, Follow: follow}, func(rec *pipeline.Record) error {
			err := o.save(cmd.Context(), store, rec)
			if errors.As(err, new(*codec.Error)) {
				printf(cmd.ErrOrStderr(), "invar: %s/%d/%d was not saved: %s\n", rec.Topic, rec.Partition, rec.Offset, printable(err.Error()))
				skipped, err = errReported, nil
			}
			from[rec.Partition] = rec.Offset + 1
			return err
		})
	}
	group, groupCtx := errgroup.WithContext(ctx)
	watching, done := context.WithCancel(groupCtx)
	group.Go(func() error {
		defer done()
		return o.watch(groupCtx, cmd, client)
	})
	group.Go(func() error {
		if err := read(watching, true); !errors.Is(err, context.Canceled) {
			return err
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return err
	}
	if err := read(ctx, false); err != nil {
		return err
	}
	return skipped
}

// unsafeInName matches what must not pass from a key into a file's name.
var unsafeInName = regexp.MustCompile(`^[.-]|[^A-Za-z0-9._-]`)

func (o *tailOptions) save(ctx context.Context, store pipeline.Store, rec *pipeline.Record) error {
	value, err := pipeline.LoadValue(ctx, store, rec, int64(o.decoded))
	if err != nil || value == nil {
		return err
	}
	msg, err := codec.Decode(value, o.limits())
	if err != nil {
		return err
	}
	model := "operator"
	if len(rec.Key) > 0 {
		model = string(unsafeInName.ReplaceAll(rec.Key[:min(len(rec.Key), 120)], []byte("_")))
	}
	return file.WriteFile(filepath.Join(o.dir, fmt.Sprintf("%s-%d-%d.%s", model, rec.Partition, rec.Offset, o.format)), msg)
}
