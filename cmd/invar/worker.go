package main

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/invar-stream/invar/internal/heap"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/kafka"
	"github.com/invar-stream/invar/pipeline/kafkatx"
)

// workerFlags are shared by the commands that run the pipeline in a group.
type workerFlags struct {
	input                        string
	topics                       pipeline.Topics
	createTopics, exactlyOnce    bool
	compression                  choice
	partitions, workers          count
	budget                       byteSize
	sessionTimeout, drainTimeout time.Duration
}

// register adds the flags, with topics as the default outputs.
func (w *workerFlags) register(f *pflag.FlagSet, topics pipeline.Topics) {
	w.budget, w.compression = 64<<20, oneOf(kafkaclient.Compressions...)
	f.StringVar(&w.input, "input-topic", pipeline.DefaultInputTopic, "`topic` to read")
	f.StringVar(&w.topics.Output, "output-topic", topics.Output, "`topic` for corrected operators")
	f.StringVar(&w.topics.Metrics, "metrics-topic", topics.Metrics, "`topic` for reports")
	f.StringVar(&w.topics.DeadLetter, "dead-letter-topic", topics.DeadLetter, "`topic` for rejected messages")
	f.BoolVar(&w.createTopics, "create-topics", false, "create the topics that are missing")
	f.Var(&w.partitions, "partitions", "partitions of each topic created (default: the broker's setting)")
	f.BoolVar(&w.exactlyOnce, "exactly-once", false, "commit outputs and offsets in one transaction; readers need read_committed")
	f.Var(&w.compression, "compression", "compression of what is published")
	f.Var(&w.workers, "workers", "messages corrected at once (default: one per core)")
	f.Var(&w.budget, "max-buffer-bytes", "budget for the messages in hand; the process takes up to twice this plus 64MiB")
	f.DurationVar(&w.sessionTimeout, "session-timeout", 10*time.Second, "how long the group waits for a silent member")
	f.DurationVar(&w.drainTimeout, "drain-timeout", 10*time.Second, "how long to keep working after SIGTERM")
}

// outputs returns the output topics that are named.
func (w *workerFlags) outputs() []string {
	return slices.DeleteFunc([]string{w.topics.Output, w.topics.Metrics, w.topics.DeadLetter}, func(t string) bool { return t == "" })
}

// newTransport completes cfg from the flags and returns the transport of the
// chosen delivery mode. The caller sets Cluster, Group and Logger.
func (w *workerFlags) newTransport(cfg kafka.Config) (pipeline.Transport, error) {
	if w.drainTimeout <= 0 || w.sessionTimeout <= 0 {
		return nil, usagef("--session-timeout and --drain-timeout must be positive")
	}
	cfg.InputTopic, cfg.OutputTopics = w.input, w.outputs()
	cfg.SessionTimeout, cfg.Compression = w.sessionTimeout, w.compression.value
	open := kafka.New
	if w.exactlyOnce {
		open = kafkatx.New
	}
	transport, err := open(cfg)
	if err != nil {
		return nil, usagef("%w", err)
	}
	return transport, nil
}

// prepareTopics creates the missing topics if that was asked for, and checks
// that all exist and that this user may use them.
func (w *workerFlags) prepareTopics(ctx context.Context, client *kafkaclient.Client) error {
	if w.createTopics {
		dead := w.topics.DeadLetter
		others := slices.DeleteFunc(w.outputs(), func(t string) bool { return t == dead })
		err := client.CreateTopics(ctx, int(w.partitions), append(others, w.input)...)
		if err == nil && dead != "" {
			err = client.CreateRoomierTopic(ctx, int(w.partitions), dead, w.input)
		}
		if err != nil {
			return err
		}
	}
	return client.CheckRights(ctx, w.input, w.outputs()...)
}

// work runs the pipeline within the memory budget, and closes the transport.
func (w *workerFlags) work(ctx context.Context, t pipeline.Transport, p pipeline.Processor, log *slog.Logger) error {
	defer heap.Govern(int64(w.budget))()
	return pipeline.Run(ctx, t, p, pipeline.RunOptions{
		Workers: int(w.workers), MaxBytes: int64(w.budget), DrainTimeout: w.drainTimeout, Logger: log,
	})
}
